"""What a gate asks of a store that it shares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class StoreWrite:
    key: str
    #: None deletes the entry.
    value: str | None
    #: How long from now the entry must be kept. None is for ever.
    ttl_ms: int | None
    #: The same moment on the gate's clock, in milliseconds since 1970.
    expires_ms: int | None


Change = Callable[[Sequence[str | None]], list[StoreWrite]]


class Store(Protocol):
    """State that outlives a process, or that several share."""

    def update(self, keys: list[str], change: Change, /) -> object:
        """In one atomic step: reads the keys, calls `change` with their values, saves its writes.

        After a conflict, call `change` again; the last call counts. It may be async.
        """
