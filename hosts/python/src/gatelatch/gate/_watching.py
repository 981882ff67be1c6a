"""Lets code follow the rulings on the calls that are made in its context."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol


class Watcher(Protocol):
    #: Why each new call is to be denied unseen.
    refusal: str | None

    def see(self, call_id: int, record: dict[str, Any]) -> None:
        """Gets the audit record of each ruling."""


_watchers: ContextVar[tuple[tuple[object, Watcher], ...]] = ContextVar("watchers", default=())


@contextmanager
def watching(gate: object, watcher: Watcher) -> Iterator[None]:
    token = _watchers.set((*_watchers.get(), (gate, watcher)))
    try:
        yield
    finally:
        _watchers.reset(token)


def watchers_of(gate: object) -> list[Watcher]:
    return [watcher for owner, watcher in _watchers.get() if owner is gate]
