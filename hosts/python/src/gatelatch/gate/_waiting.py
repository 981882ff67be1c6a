"""Runs the application's code, with or without an event loop.

What needs such code is written once, as a generator that yields a `Wait`. `drive` and
`drive_async` do the waiting, and throw in whatever interrupts it.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import inspect
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Generator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    import asyncio

T = TypeVar("T")

#: How long what was cancelled has for its `finally` blocks, before it is left to itself.
CLEANUP_MS = 1000
# The event loop holds its tasks only weakly.
_tasks: set[asyncio.Future[Any]] = set()
# For each tool that the running code is inside, whether it has been stopped.
_tools: contextvars.ContextVar[tuple[Callable[[], bool], ...]]
_tools = contextvars.ContextVar("tools", default=())


def is_stopped() -> bool:
    """Inside a tool: whether its call has been killed or has timed out.

    Nothing can interrupt a sync tool, so one that works for long should ask, and return.
    """
    return any(stopped() for stopped in _tools.get())


class Bell:
    """Lets any thread end a `Wait`. Lower `is_rung` before looking for a reason not to wait."""

    is_rung = False
    listener: Callable[[], object] | None = None

    def ring(self) -> None:
        self.is_rung = True
        if listener := self.listener:
            listener()


class SteadyClock:
    """In milliseconds, as deadlines are."""

    def now(self) -> float:
        return time.monotonic() * 1000

    def seconds_left(self, wait: Wait) -> float | None:
        if wait.deadline is None:
            return None
        return min(max(wait.deadline - self.now(), 0.0) / 1000, threading.TIMEOUT_MAX)

    def has_passed(self, deadline: float | None) -> bool:
        return deadline is not None and self.now() >= deadline


steady = SteadyClock()


class Work:
    """One use of the application's code, which rings the bell when it is done.

    A tool comes with `stopped`. It runs on the caller's thread, where it may have its locks.
    """

    is_started = is_done = is_cancelled = False
    value: Any = None
    error: BaseException | None = None
    task: asyncio.Future[Any] | None = None

    def __init__(
        self,
        function: Callable[..., Any],
        given: tuple[Any, ...],
        bell: Bell,
        stopped: Callable[[], bool] | None = None,
    ) -> None:
        self.function, self._given, self.bell, self._stopped = function, given, bell, stopped

    def start(self, loop: asyncio.AbstractEventLoop | None, is_inline: bool) -> None:
        self.is_started = True
        if self._stopped is not None:
            token = _tools.set((*_tools.get(), self._stopped))
            try:
                self._attempt(loop, is_aside=False)
            finally:
                _tools.reset(token)
        elif is_inline:
            self._attempt(loop, is_aside=False)
        else:
            # A thread of its own: callbacks that hang must not fill a pool, nor hold up the exit.
            start_thread(lambda: self._attempt(loop, is_aside=True))

    def cancel(self) -> None:
        self.is_cancelled = True
        if self.task is not None:
            call_soon(self.task.get_loop(), self.task.cancel)

    def result(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value

    def _attempt(self, loop: asyncio.AbstractEventLoop | None, is_aside: bool) -> None:
        try:
            value = self.function(*self._given)
            if not inspect.isawaitable(value):
                self.end(value, None)
            elif loop is not None:
                call_soon(loop, self._adopt, value) if is_aside else self._adopt(value)
            elif self._stopped is None:
                start_thread(lambda: self._await_alone(value))
            else:
                discard(value)
                raise TypeError(
                    "the tool is async; use `run_async`, `run_plan_async` or `async def`"
                )
        except BaseException as error:
            self.end(None, _ordinary(error) if is_aside else error)

    def _adopt(self, awaitable: Any) -> None:
        """In a task of its own, so that code which swallows its cancellation cannot hold us."""
        try:
            self.task = start_task(awaitable)
        except Exception as error:
            return self.end(None, error)
        self.task.add_done_callback(self._collect)
        if self.is_cancelled:
            self.task.cancel()

    def _collect(self, task: asyncio.Future[Any]) -> None:
        try:
            value = task.result()
        except BaseException as error:
            return self.end(None, error if self._stopped else _ordinary(error))
        self._adopt(value) if inspect.isawaitable(value) else self.end(value, None)

    def _await_alone(self, awaitable: Any) -> None:
        import asyncio

        async def until_done() -> None:
            self._adopt(awaitable)
            while self.task is not None and not self.is_done:
                await asyncio.wait([self.task])

        try:
            asyncio.run(until_done())
        except BaseException as error:
            self.end(None, _ordinary(error))

    def end(self, value: Any, error: BaseException | None) -> None:
        self.value, self.error, self.is_done = value, error, True
        self.bell.ring()


def _ordinary(error: BaseException) -> Exception:
    """What ends a thread or a task of ours must not end the caller's."""
    if isinstance(error, Exception):
        return error
    return RuntimeError(f"it raised {type(error).__name__}")


class Wait(NamedTuple):
    """Starts the work, if need be, and waits for the bell or the deadline."""

    bell: Bell
    deadline: float | None
    work: Work | None = None


Steps = Generator[Wait, Any, T]


def finished(work: Work, deadline: float | None) -> Steps[bool]:
    """Says whether the work was done in time."""
    while True:
        work.bell.is_rung = False
        if work.is_done or steady.has_passed(deadline):
            return work.is_done
        yield Wait(work.bell, deadline, work)


def perform(
    function: Callable[..., Any], *given: Any, seconds: float | None = None, is_tool: bool = False
) -> Steps[Any]:
    """What the function gives or raises, or else `TimeoutError`."""
    work = Work(function, given, Bell(), (lambda: False) if is_tool else None)
    deadline = None if seconds is None else steady.now() + seconds * 1000
    try:
        if (yield from finished(work, deadline)):
            return work.result()
        raise TimeoutError(f"it took over {seconds:g} s")
    except BaseException as error:
        work.cancel()
        if not isinstance(error, GeneratorExit):
            yield from cleaned_up(work)
        raise


def cleaned_up(work: Work) -> Steps[None]:
    """Waits for a cancelled task of the caller's own loop."""
    if work.task is not None and work.task.get_loop() is running_loop():
        yield from finished(work, steady.now() + CLEANUP_MS)


def drive(steps: Steps[T], error: BaseException | None = None) -> T:
    tool_error = None
    while True:
        try:
            wait = steps.send(None) if error is None else steps.throw(error)
        except StopIteration as done:
            result: T = done.value
            return result
        except RuntimeError as raised:
            # A generator turns a tool's own StopIteration into this.
            if isinstance(tool_error, StopIteration) and raised.__cause__ is tool_error:
                raise tool_error from None
            raise
        try:
            error = None
            if wait.work is not None and not wait.work.is_started:
                wait.work.start(None, is_inline=wait.deadline is None)
                tool_error = tool_error or wait.work.error
            if not wait.bell.is_rung:
                woken = threading.Event()
                wait.bell.listener = woken.set
                if not wait.bell.is_rung:
                    woken.wait(steady.seconds_left(wait))
        except BaseException as interruption:
            error = interruption


async def drive_async(steps: Steps[T]) -> T:
    import asyncio  # Slow to import, and many programs never need it.

    loop = asyncio.get_running_loop()
    error: BaseException | None = None
    while True:
        try:
            wait = steps.send(None) if error is None else steps.throw(error)
        except StopIteration as done:
            result: T = done.value
            return result
        try:
            error = None
            if wait.work is not None and not wait.work.is_started:
                wait.work.start(loop, is_inline=is_async(wait.work.function))
            if not wait.bell.is_rung:
                woken = asyncio.Event()
                wait.bell.listener = functools.partial(call_soon, loop, woken.set)
                seconds = steady.seconds_left(wait)
                timer = None if seconds is None else loop.call_later(seconds, woken.set)
                try:
                    if not wait.bell.is_rung:
                        await woken.wait()
                finally:
                    if timer is not None:
                        timer.cancel()
        except GeneratorExit:
            in_finalizer(lambda: drive(steps, asyncio.CancelledError()))
            raise
        except BaseException as interruption:
            error = interruption


def in_finalizer(function: Callable[[], object]) -> None:
    """On another thread, since the garbage collector may have interrupted one that holds a lock."""

    def quietly() -> None:
        with contextlib.suppress(BaseException):
            function()

    if not sys.is_finalizing():
        with contextlib.suppress(RuntimeError):
            start_thread(quietly).join(CLEANUP_MS / 1000)


def start_thread(function: Callable[[], object]) -> threading.Thread:
    run = contextvars.copy_context().run
    thread = threading.Thread(target=run, args=(function,), name="gatelatch", daemon=True)
    thread.start()
    return thread


def start_task(awaitable: Awaitable[T]) -> asyncio.Future[T]:
    import asyncio

    task = asyncio.ensure_future(awaitable)
    _tasks.add(task)
    task.add_done_callback(_tasks.discard)
    return task


def running_loop() -> asyncio.AbstractEventLoop | None:
    if "asyncio" not in sys.modules:
        return None
    import asyncio

    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def call_soon(loop: asyncio.AbstractEventLoop, function: Callable[..., Any], *given: Any) -> None:
    with contextlib.suppress(RuntimeError):  # The loop has closed.
        (loop.call_soon if loop is running_loop() else loop.call_soon_threadsafe)(function, *given)


def is_async(function: object) -> bool:
    call = type(function).__call__
    return inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(call)


def discard(awaitable: object) -> None:
    """Makes sure that what nobody will await does not go on."""
    if inspect.iscoroutine(awaitable):
        awaitable.close()
    elif callable(cancel := getattr(awaitable, "cancel", None)):
        cancel()
