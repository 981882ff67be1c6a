"""Passes a stream through its call, so that the reader gets only what the core releases."""

from __future__ import annotations

import contextlib
import threading
from collections import deque
from collections.abc import AsyncIterator, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ._call import Call, Event
from ._envelope import Sent, written
from ._waiting import (
    CLEANUP_MS,
    Steps,
    call_soon,
    drive,
    drive_async,
    in_finalizer,
    perform,
    running_loop,
    start_task,
)

if TYPE_CHECKING:
    import asyncio

T = TypeVar("T")

_END = object()


class _Closed(BaseException):
    """The reader has gone."""


def relay_result(call: Call, result: object) -> None:
    if isinstance(result, (Iterator, AsyncIterator)):
        call.relay = Relay(call, result)


class Relay:
    def __init__(self, call: Call, source: Iterator[Any] | AsyncIterator[Any]) -> None:
        self.call = call
        self.source = _Source(source) if isinstance(source, Iterator) else _AsyncSource(source)
        self.ready: deque[Any] = deque()
        self.is_wanted = False
        self._is_new = True
        self._is_tool = call.has("tool_name")
        self._gather, self._gathered, self._length = 0, list[str](), 0
        # A tool's texts that are not yet released whole, and as much of them as is.
        self._texts: deque[str] | None = deque() if self._is_tool else None
        self._released = ""
        self._item: Sent | None = None
        self._has_items = False

    def reader(self) -> Any:
        self._is_new = False
        return Stream(self) if isinstance(self.source, _Source) else AsyncStream(self)

    def has_news(self) -> bool:
        return self._is_new or (self.is_wanted and bool(self.ready))

    def pull(self) -> None:
        if self._item is not None:
            self.call.start_tool(self._send_item, lambda: None)
        elif self.is_wanted:
            self.call.start_tool(self._pulled, self.source.pull)

    def release(self, effect: dict[str, Any]) -> None:
        if effect.get("text") is None:
            item, self._item = self._item, None
            assert item is not None
            self.ready.append(item.restored(effect["item"]) if effect["rewritten"] else item.value)
            return
        self._gather, self._released = effect.get("gather") or 0, self._released + effect["text"]
        at = 0
        while self._texts and self._released.startswith(self._texts[0], at):
            at += len(self._texts[0])
            self.ready.append(self._texts.popleft())
        self._released = self._released[at:]
        if self._released and not (self._texts and self._texts[0].startswith(self._released)):
            # It is not the text that was given, so it has no boundaries to keep.
            self.ready.append(self._released)
            self._texts, self._released = None, ""

    def close_source(self) -> Steps[None]:
        with contextlib.suppress(Exception):
            yield from perform(self.source.close, seconds=CLEANUP_MS / 1000, is_tool=True)

    def _pulled(self, boxed: list[Any]) -> Event | None:
        (item,) = boxed
        if item is _END:
            return self._with_text("drained")
        if isinstance(item, str) and not self._has_items:
            self._gathered.append(item)
            self._length += len(item)
            if self._texts is not None:
                self._texts.append(item)
            return self._with_text("chunk") if self._length >= self._gather else None
        if not self._is_tool:
            why = f"a response's chunk must be text, not {type(item).__name__}; decode it first"
            return self.call.fail(TypeError(why))
        self._item, self._has_items = Sent.of(item, levels=1), True
        return self._with_text("chunk") if self._length else self._send_item(None)

    def _send_item(self, _: object) -> Event:
        return {"event": "chunk", "item": self._item and self._item.json}

    def _with_text(self, event: str) -> Event:
        text, self._gathered, self._length = "".join(self._gathered), [], 0
        return {"event": event, "text": written(text)}


class _Source:
    """An item comes in a list, so that one which is awaitable is not awaited."""

    def __init__(self, items: Iterator[Any]) -> None:
        self._items = items

    def pull(self) -> list[Any]:
        return [next(self._items, _END)]

    def close(self) -> object:
        return getattr(self._items, "close", lambda: None)()


class _AsyncSource:
    """Reads in one task, since a generator may hold a context or a cancel scope across a yield."""

    def __init__(self, items: AsyncIterator[Any]) -> None:
        self._items = items
        self._task: asyncio.Future[None] | None = None

    def pull(self) -> asyncio.Future[list[Any]]:
        import asyncio

        if self._task is None:
            self._asked: asyncio.Queue[asyncio.Future[list[Any]]] = asyncio.Queue()
            self._task = start_task(self._read())
        answer = self._task.get_loop().create_future()
        self._asked.put_nowait(answer)
        return answer

    def close(self) -> object:
        if self._task is None:
            return self._close_items()
        call_soon(self._task.get_loop(), self._task.cancel)
        return self._until_closed(self._task)

    async def _until_closed(self, task: asyncio.Future[None]) -> None:
        import asyncio

        await asyncio.wait([task])

    async def _read(self) -> None:
        try:
            while True:
                answer = await self._asked.get()
                try:
                    item = await anext(self._items, _END)
                except Exception as error:
                    return None if answer.done() else answer.set_exception(error)
                except BaseException:
                    answer.cancel()
                    raise
                if answer.done():
                    return
                answer.set_result([item])
        finally:
            await self._close_items()

    async def _close_items(self) -> None:
        with contextlib.suppress(Exception):
            await self._items.aclose()  # type: ignore[attr-defined]


class _Reader:
    def __init__(self, relay: Relay) -> None:
        self._relay, self._call = relay, relay.call
        self._is_over = False

    def _next(self, end: type[Exception]) -> Any:
        if not self._is_over:
            if self._relay.ready:
                return self._relay.ready.popleft()
            self._is_over = True
            self._call.raise_unless_allowed()
        raise end

    def _give_up(self) -> None:
        self._is_over = True
        self._call.interrupt(_Closed())


class Stream(_Reader, Generic[T]):
    """An iterator of what the gate lets out. A refusal raises `PolicyDeniedError`.

    Its call is open until it ends or is closed, as a `with` block does.
    """

    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self._turn = threading.Lock()
        self._reading_thread: int | None = None

    def __iter__(self) -> Stream[T]:
        return self

    def __next__(self) -> T:
        with self._turn:
            if not self._relay.ready:
                self._relay.is_wanted, self._reading_thread = True, threading.get_ident()
                try:
                    drive(self._call.proceed())
                finally:
                    self._reading_thread = None
            item: T = self._next(StopIteration)
        return item

    def close(self) -> None:
        """Cancels the call, if it is not over, and closes the source."""
        self._give_up()
        # From inside the source or a sink, it is the read under way that ends the call.
        if self._reading_thread != threading.get_ident():
            with self._turn:
                drive(self._call.proceed())

    def __enter__(self) -> Stream[T]:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if self._call.finish is None:
            self._give_up()
            with contextlib.suppress(Exception):
                self._relay.source.close()
            call = self._call
            in_finalizer(lambda: drive(call.proceed()))


class AsyncStream(_Reader, Generic[T]):
    """As `Stream`. A time-out or a kill ends its call even while nobody reads."""

    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self._task: asyncio.Future[None] | None = None
        if running_loop() is not None:
            self._keep_up()

    def __aiter__(self) -> AsyncStream[T]:
        return self

    async def __anext__(self) -> T:
        while not self._relay.ready and self._call.finish is None:
            await self._until_news()
        item: T = self._next(StopAsyncIteration)
        return item

    async def aclose(self) -> None:
        """Cancels the call, if it is not over, and closes the source."""
        self._give_up()
        await self._until_news()

    async def __aenter__(self) -> AsyncStream[T]:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    def __del__(self) -> None:
        if self._call.finish is None:
            self._give_up()
            if self._task is None:
                call = self._call
                in_finalizer(lambda: drive(call.proceed()))

    def _keep_up(self) -> asyncio.Future[None]:
        if self._task is None or self._task.done():
            self._task = start_task(drive_async(self._call.proceed()))
        return self._task

    async def _until_news(self) -> None:
        import asyncio

        self._relay.is_wanted = True
        self._call.bell.ring()
        try:
            await asyncio.shield(self._keep_up())
        except asyncio.CancelledError:
            self._give_up()
            await asyncio.shield(self._keep_up())
            raise
        finally:
            self._relay.is_wanted = False
        if self._call.finish is None:
            self._keep_up()
