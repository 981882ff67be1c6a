"""The fake clocks of a script, and how to tell that the SDK has done all that it can."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import math
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from unittest import mock

from gatelatch.gate._waiting import Wait, steady

_SETTLING_SECONDS = 30


class Stage:
    def __init__(self, unix_ms: int) -> None:
        self.unix_ms, self.steady_ms = unix_ms, 0
        self._waits: list[Wait] = []
        self._last_waits: dict[threading.Thread, Wait] = {}
        self._hung: set[threading.Thread] = set()
        self._is_over = threading.Event()
        self._others = set(threading.enumerate())

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        """Replaces the SDK's steady clock, which is the first of the two private seams."""
        now = mock.patch.object(steady, "now", lambda: self.steady_ms)
        with now, mock.patch.object(steady, "seconds_left", self._note):
            yield

    def clock(self) -> float:
        # The middle of the millisecond, which rounding cannot leave.
        return (self.unix_ms + 0.5) / 1000

    def move(self, ms: int) -> None:
        self.unix_ms += ms
        self.steady_ms += ms

    def fire_timers(self) -> None:
        for wait in self._waits.copy():
            if steady.has_passed(wait.deadline):
                self._waits.remove(wait)
                wait.bell.ring()

    async def wait(self, ms: int) -> None:
        end = self.steady_ms + ms
        while True:
            due = [math.ceil(it.deadline) for it in self._waits if it.deadline is not None]
            self.move(max(min([*due, end]) - self.steady_ms, 0))
            self.fire_timers()
            await self.settle()
            if self.steady_ms == end:
                return

    def hang(self) -> None:
        self._hung.add(threading.current_thread())
        self._is_over.wait()
        raise TimeoutError("the script is over")

    def release(self) -> None:
        self._is_over.set()
        self._hung.clear()

    async def settle(self) -> None:
        """Until the loop has nothing to run, and each thread waits for a step, twice in a row."""
        loop, deadline, quiet = asyncio.get_running_loop(), time.monotonic() + _SETTLING_SECONDS, 0
        while quiet < 2:
            if time.monotonic() > deadline:
                raise TimeoutError("the SDK did not settle")
            is_busy = not all(map(self._is_waiting, threading.enumerate()))
            quiet = 0 if is_busy or vars(loop)["_ready"] else quiet + 1
            await asyncio.sleep(0.0002 if is_busy else 0)

    def _is_waiting(self, thread: threading.Thread) -> bool:
        wait = self._last_waits.get(thread)
        if thread in self._others or thread in self._hung:
            return True
        # The work of a wait that is under way has a thread of its own, or the loop.
        return wait is not None and not wait.bell.is_rung and _is_blocked(thread)

    def _note(self, wait: Wait) -> None:
        if wait.deadline is not None:
            self._waits.append(wait)
        self._last_waits[threading.current_thread()] = wait


def _is_blocked(thread: threading.Thread) -> bool:
    """Whether it is still inside that wait: its bell is lowered again once it has woken."""
    frame = sys._current_frames().get(thread.ident or 0)
    names = [it.f_code.co_name for it, _ in itertools.islice(traceback.walk_stack(frame), 3)]
    return frame is not None and names == ["wait", "wait", "drive"]
