"""One call: it carries out the core's effects, and tells the core what comes of them."""

from __future__ import annotations

import contextlib
import os
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from .._log import describe
from ._commands import concern
from ._decision import GateDecision, PolicyDeniedError, read_decision
from ._endpoint import Endpoint, OpenCall, Request, Response, checked
from ._envelope import Sent, written
from ._last_resort import denial
from ._questions import asked
from ._store import exchange
from ._values import snapshot
from ._waiting import Steps, Wait, Work, cleaned_up, steady
from ._watching import watchers_of

Event = dict[str, Any]

# What a request is sent again without, in case it is why the first one failed.
_PAYLOADS = ("result", "value", "text", "item")


class Relay(Protocol):
    """A stream, as its call sees it."""

    def reader(self) -> Any: ...
    def has_news(self) -> bool: ...
    def pull(self) -> None: ...
    def release(self, effect: dict[str, Any]) -> None: ...
    def close_source(self) -> Steps[None]: ...


class Call(OpenCall):
    #: Gets the call to make.
    tool: Callable[[dict[str, Any]], Any]
    #: Runs just before the tool. If it fails, the call is cancelled.
    prepare: Callable[[dict[str, Any]], Steps[None]] | None = None
    #: Sets `relay`, if what the tool gave is a stream.
    relay_result: Callable[[Call, Any], None] | None = None
    relay: Relay | None = None
    #: The `finish` effect.
    finish: dict[str, Any] | None = None

    def __init__(self, endpoint: Endpoint, op: str, session: Callable[[], str | None]) -> None:
        super().__init__()
        # Reviews are named by this, and a saved one outlives the process and its forks.
        self._id = int.from_bytes(os.urandom(7), "little") >> 3
        self._endpoint, self._watchers = endpoint, watchers_of(endpoint)
        self.opening: Request = {"op": op, "id": self._id}
        self._session = session
        self.given = self.result = Sent(None, b"null")
        self._events: deque[Event] = deque([self.opening])
        self._effects: deque[dict[str, Any]] = deque()
        self._response: Response = {}
        self._unix_ms = time.time_ns() // 1_000_000
        self._deadline: float | None = None
        self._work: Work | None = None
        self._then: Callable[[Work], Event | None]
        self._stopped: Work | None = None
        self._is_stopped = False
        # What must not change while the core's verdict on it waits.
        self._held: Sent | None = None
        self._customs: dict[str, object] = {}
        self._own_error: Exception | None = None
        self._interruption: BaseException | None = None
        for watcher in self._watchers:
            if watcher.refusal is not None:
                self.opening["fault"] = watcher.refusal

    def read(self, make: Callable[[], object]) -> Call:
        """A call that cannot be read still goes to the core, so that its refusal is recorded."""
        try:
            call = make()
            self.given = Sent.of(snapshot(dict(call) if isinstance(call, Mapping) else call))
            self.opening["call"] = self.given.json
        except Exception as error:
            self.opening["fault"] = f"cannot read the call: {describe(error)}"
        return self

    def has(self, field: str) -> bool:
        return isinstance(self.given.value, dict) and self.given.value.get(field) is not None

    def decide(self) -> Steps[GateDecision]:
        yield from self.proceed()
        self._raise_interruption()
        return self._decision()

    def run(self, tool: Callable[[dict[str, Any]], Any]) -> Steps[Any]:
        """Gives the result, or the reader of its stream."""
        self.tool, self._held = tool, self.given
        yield from self.proceed()
        if self.relay is not None and self._interruption is None:
            return self.relay.reader()
        self.raise_unless_allowed()
        rewritten = self._decision_fields()["result"]
        return self.result.value if rewritten is None else self.result.restored(rewritten)

    def proceed(self) -> Steps[None]:
        """Until the call is over, or its stream has something for the reader."""
        if self.finish is not None:
            return
        self._endpoint.open_calls[self] = None
        # Only now, so that the end of the session is either seen here or given as a notice.
        self.opening["session"] = self._session()
        while self.finish is None:
            try:
                self.bell.is_rung = False
                if self._effects:
                    yield from self._carry_out(self._effects.popleft())
                elif self._events:
                    yield from self._tell(self._events.popleft())
                elif (work := self._work) is not None and work.is_done:
                    self._work = None
                    self._events.extend(filter(None, [self._then(work)]))
                elif self.notices or steady.has_passed(self._deadline):
                    yield from self._tell({"event": "wake" if self.notices else "timer"})
                elif self._work is None and self.relay is not None and self.relay.has_news():
                    return
                else:
                    if self._work is None and self.relay is not None:
                        self.relay.pull()
                    yield Wait(self.bell, self._deadline, self._work)
            except GeneratorExit:
                raise
            except Exception as error:
                self._events.append({"event": "wake", "fault": describe(error)})
            except BaseException as error:
                self.interrupt(error)
        del self._endpoint.open_calls[self]
        self._stop_work()
        if self._stopped is not None:
            yield from cleaned_up(self._stopped)
        if self.relay is not None:
            yield from self.relay.close_source()

    def interrupt(self, error: BaseException) -> None:
        """The caller gives up, and gets this error."""
        self._interruption = self._interruption or error
        self._events.append({"event": "cancel"})
        self.bell.ring()

    def raise_unless_allowed(self) -> None:
        self._raise_interruption()
        status = self.finish and self.finish["status"]
        if status == "failed" and self._own_error is not None:
            raise self._own_error
        if status != "allowed":
            raise PolicyDeniedError(self._decision())

    def start_tool(self, then: Callable[[Any], Event | None], tool: Any, *given: Any) -> None:
        """`then` makes the event for what the tool, or a stream's source, gives."""

        def ended(work: Work) -> Event | None:
            if work.error is None:
                return then(work.value)
            if isinstance(work.error, Exception):
                return self.fail(work.error)
            raise work.error

        self._work, self._then = Work(tool, given, self.bell, self._is_tool_stopped), ended

    def fail(self, error: Exception) -> Event:
        self._own_error = error
        return {"event": "failed"}

    def _tell(self, event: Event) -> Steps[None]:
        request = (
            event if self.ticket is None else {"op": "call.advance", "ticket": self.ticket, **event}
        )
        self._response = response = yield from self._exchange(request)
        self._effects.extend(response["effects"])
        timer_ms = response.get("timer_ms")
        self._deadline = None if timer_ms is None else response["_sent_at"] + timer_ms

    def _exchange(self, request: Request) -> Steps[Response]:
        """Each try asks less of the core than the one that failed."""
        store, fault = self._endpoint.settings.store, ""
        lighter = {key: it for key, it in request.items() if key not in _PAYLOADS}
        for attempt in (request, lighter, {"op": "call.check", "id": self._id}):
            try:
                sent = {**attempt, "fault": fault or attempt.get("fault")}
                response = checked((yield from exchange(store, self._send, sent, self.interrupt)))
                if store is not None:
                    self._endpoint.accept(self, response)
                return response
            except Exception as error:
                fault = fault or describe(error)
        return denial(fault)

    def _send(self, request: Request) -> Response:
        try:
            self._unix_ms = self._endpoint.settings.now()
        except Exception as error:
            request = {**request, "fault": f"the clock failed: {describe(error)}"}
        now = steady.now()
        times = {"unix_ms": self._unix_ms, "steady_ms": now}
        return {**self._endpoint.send({**request, **times}, self), "_sent_at": now}

    def _carry_out(self, effect: dict[str, Any]) -> Steps[None]:
        records, kind = self._endpoint.records, effect["type"]
        if kind == "finish":
            # The core has not heard of a fault in carrying out the effects before this one.
            fault = next((it["fault"] for it in self._events if it.get("fault")), None)
            if fault is None or effect["status"] != "allowed":
                self.finish = effect
            else:
                self._events.clear()
                self._effects.extend(denial(fault)["effects"])
        elif kind == "record":
            delivery = records.keep(effect, self._response["_ms"], self.bell)
            for watcher in self._watchers:
                watcher.see(self._id, effect["record"])
            if effect["wait"]:
                self._stop_work()
                self._work, self._then = delivery, self._recorded
            else:
                yield from records.let_go(delivery)
        elif kind == "run":
            yield from self._start(effect)
        elif kind == "ask":
            self._ask(effect["topic"], effect["detail"])
        elif kind == "release" and self.relay is not None:
            self.relay.release(effect)
        elif kind == "emit":
            records.emit(effect["event"])
        elif kind == "ended":
            self._tell_ended(effect)
        elif kind == "stop":
            self._is_stopped = True
            self._stop_work()
        elif kind == "wake":
            self._events.append({"event": "wake"})
        else:
            raise RuntimeError(f"the effect `{kind}` is not known here")

    def _ask(self, topic: str, detail: dict[str, Any]) -> None:
        function, given = asked(topic, detail, self._endpoint.settings, self._response["_policies"])
        if topic == "custom":
            self._customs[detail["policy"]] = function

        def answered(work: Work) -> Event:
            try:
                # An object that is merely written as `true` must not approve.
                value = work.result() is True if topic == "approve" else work.result()
                answer: Event = {"value": written(value)}
            except Exception as error:
                answer = {"error": describe(error)}
            self._check_unchanged()
            return {"event": "answer", **answer}

        self._work, self._then = Work(function, given, self.bell), answered

    def _recorded(self, delivery: Work) -> Event:
        error = None if delivery.error is None else describe(delivery.error)
        self._check_unchanged()
        return {"event": "recorded", "error": error}

    def _check_unchanged(self) -> None:
        """An object cannot be copied as a list can, so other code may change it during a wait."""
        if self._held is not None and self._held.has_changed():
            raise ValueError("the call or its result was changed while it was being checked")

    def _start(self, effect: dict[str, Any]) -> Steps[None]:
        if self._endpoint.settings.store is not None:
            self._check_unchanged()
        self._held, made = None, effect["call"]
        call = dict(self.given.value) if made is None else dict(self.given.restored(made))
        if self.prepare is not None:
            try:
                yield from self.prepare(call)
            except Exception as error:
                return self.interrupt(error)
        self.start_tool(self._returned, self.tool, call)

    def _returned(self, value: Any) -> Event | None:
        if self.relay_result is not None:
            self.relay_result(self, value)
        if self.relay is not None:
            return None
        self._held = self.result = Sent.of(value, levels=1)
        return {"event": "returned", "result": self.result.json}

    def _tell_ended(self, effect: dict[str, Any]) -> None:
        def tell(policy: Any) -> object:
            ended = getattr(policy, "ended", None)
            return None if ended is None else ended(effect["call_id"], effect["call_outcome"])

        policy = self._customs.get(effect["policy"])
        self._endpoint.settings.log.notify("a custom policy's `ended`", tell, policy)

    def _stop_work(self) -> None:
        if self._work is not None:
            self._work.cancel()
            self._stopped, self._work = self._work, None

    def _is_tool_stopped(self) -> bool:
        """A sync tool has the thread that would hear of it, so this asks the core."""
        with contextlib.suppress(Exception):
            is_late = self._is_stopped or steady.has_passed(self._deadline)
            return is_late or concern(self._endpoint, self.ticket, self.notices.copy()) is not None
        return True

    def _raise_interruption(self) -> None:
        if self._interruption is not None:
            raise self._interruption

    def _decision_fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = self.finish["decision"] if self.finish else {}
        return fields

    def _decision(self) -> GateDecision:
        return read_decision(self._decision_fields(), self.given, self.result)
