"""The fields that an adapter adds to each call."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future
from typing import Any

from ..gate._waiting import Steps, perform, start_task

Fields = Mapping[str, Any]

Context = Fields | Awaitable[Fields] | Callable[[], Fields | Awaitable[Fields]]
"""Fields, an awaitable that gives them once, or a function that gives them for each call."""

_AWAIT_SECONDS = 5.0


class ContextReader:
    def __init__(self, context: Context | None) -> None:
        self._given: Any = context
        if not (callable(context) or inspect.isawaitable(context)):
            self._given = _checked({} if context is None else context)
        self.may_lack_session = not (isinstance(context, Mapping) and "session_id" in context)
        self._lock = threading.Lock()
        self._awaited: Future[Fields] | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ContextReader) and self._given == other._given

    def read(self) -> Steps[dict[str, Any]]:
        found = self._given
        if inspect.isawaitable(found):
            found = yield from perform(self._once, seconds=_AWAIT_SECONDS)
        elif callable(found) and inspect.isawaitable(found := found()):
            found = yield from perform(_awaited, found, seconds=_AWAIT_SECONDS)
        return _checked(found)

    async def _once(self) -> Fields:
        """A coroutine can be awaited once, and calls come from any thread and loop."""
        import asyncio

        with self._lock:
            if self._awaited is None:
                self._awaited = Future()
                self._awaited.set_running_or_notify_cancel()
                start_task(self._fill(self._awaited))
        return await asyncio.wrap_future(self._awaited)

    async def _fill(self, future: Future[Fields]) -> None:
        try:
            future.set_result(await self._given)
        except Exception as error:
            future.set_exception(error)
        finally:
            if not future.done():
                future.set_exception(RuntimeError("the awaiting of `context` was cancelled"))


async def _awaited(fields: Awaitable[Fields]) -> Fields:
    return await fields


def _checked(fields: object) -> dict[str, Any]:
    if not isinstance(fields, Mapping):
        raise TypeError(f"`context` must be or give a mapping, not {type(fields).__name__}")
    for key in ("tool_name", "arguments", "tool"):
        if key in fields:
            raise TypeError(f"`context` cannot have the key {key!r}")
    return dict(fields)
