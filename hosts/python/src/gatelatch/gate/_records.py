"""Hands a gate's records and events to the ring, the sinks and the listener."""

from __future__ import annotations

import functools
import inspect
import json
from collections import deque
from concurrent.futures import Future
from typing import Any

from .._log import describe
from ._settings import Record, Settings, Sink
from ._waiting import CLEANUP_MS, Bell, Steps, Work, discard, finished, steady

# Each holds a thread, so past this many a record fails at once.
_MAX_STUCK = 1000


class Records:
    def __init__(self, settings: Settings) -> None:
        self._ring: deque[Record] = deque(maxlen=settings.audit_capacity)
        self._settings = settings
        self._deliveries: set[_Delivery] = set()

    def keep(self, effect: dict[str, Any], ms: float, bell: Bell) -> Work | None:
        """Gives the delivery, if it goes on. It is the caller's to wait for, or to `let_go`."""
        record = effect["record"]
        record["evaluation_ms"] = (record.get("evaluation_ms") or 0) + ms
        self._ring.append(record)
        if effect.get("cause") is not None:
            self._settings.log.error(f"{record['reason']}: {effect['cause']}")
        if not self._settings.audit_required:
            self._to_sinks(record)
            return None
        # A required sink has a time-out, so it cannot have the caller's thread.
        delivery = _Delivery(self._to_sinks, (record,), bell, effect["wait"])
        if self._stuck() >= _MAX_STUCK:
            delivery.end(None, RuntimeError("an audit sink is stuck"))
        else:
            self._deliveries.add(delivery)
            delivery.start(None, is_inline=False)
        return delivery

    def let_go(self, delivery: Work | None) -> Steps[None]:
        """A moment for a record that nothing depends on, so that a healthy sink keeps its order."""
        if delivery is not None:
            if not self._stuck():
                yield from finished(delivery, steady.now() + CLEANUP_MS)
            delivery.cancel()

    def emit(self, event: Record) -> None:
        if self._settings.on_event is not None:
            self._give("the event listener", self._settings.on_event, event)

    def recent(self) -> list[Record]:
        return [_copy(record) for record in self._ring.copy()]

    def _stuck(self) -> int:
        self._deliveries -= {it for it in self._deliveries.copy() if it.has_returned}
        return sum(it.is_cancelled for it in self._deliveries.copy())

    def _to_sinks(self, record: Record) -> list[Future[Any]]:
        given = [self._give("an audit sink", it, _copy(record)) for it in self._settings.sinks]
        return [it for it in given if it is not None]

    def _give(self, what: str, sink: Sink, record: Record) -> Future[Any] | None:
        """None if it took the record at once."""
        try:
            answer = sink(record)
            if inspect.isawaitable(answer):
                discard(answer)
                raise TypeError("it is async, and nothing awaits it")
        except Exception as error:
            answer = Future()
            answer.set_exception(error)
        if not isinstance(answer, Future):
            return None
        answer.add_done_callback(functools.partial(self._log_failure, what))
        return answer

    def _log_failure(self, what: str, answer: Future[Any]) -> None:
        if (error := _failure(answer)) is not None:
            self._settings.log.error(f"{what} failed: {describe(error)}")


class _Delivery(Work):
    """If it is waited for, it is done only once the futures that the sinks gave are."""

    has_returned = False

    def __init__(self, function: Any, given: tuple[Record], bell: Bell, is_awaited: bool) -> None:
        super().__init__(function, given, bell)
        self._is_awaited = is_awaited

    def end(self, value: Any, error: BaseException | None) -> None:
        self.has_returned = True
        futures = value if self._is_awaited and error is None else []
        pending = next((it for it in futures if not it.done()), None)
        failures = [_failure(it) for it in futures if it.done()]
        error = next((it for it in failures if it is not None), error)
        if error is None and pending is not None:
            pending.add_done_callback(lambda _: self.end(value, None))
        else:
            super().end(None, error)


def _failure(answer: Future[Any]) -> BaseException | None:
    return RuntimeError("it was cancelled") if answer.cancelled() else answer.exception()


def _copy(record: Record) -> Record:
    copy: Record = json.loads(json.dumps(record))
    return copy
