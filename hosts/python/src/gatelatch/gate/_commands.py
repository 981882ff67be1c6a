"""Carries a command to the core, and its effects to the audit log and the listener."""

from __future__ import annotations

import base64
import os
import time
from typing import Any

from .._json import dumps_strict
from .._log import describe
from ._endpoint import Endpoint, Request, Response, checked
from ._store import exchange
from ._waiting import Bell, Steps, drive, finished, steady


class Command:
    def __init__(self, endpoint: Endpoint, op: str, **given: Any) -> None:
        self._endpoint, self._request = endpoint, {"op": op, **given}
        self._noticed: Response | None = None

    def run(self) -> Any:
        return drive(self.steps())

    def steps(self) -> Steps[Any]:
        settings, records = self._endpoint.settings, self._endpoint.records
        response = yield from exchange(settings.store, self._send, self._request)
        try:
            checked(response)
        except RuntimeError as error:
            hint = " (`reload`, `restore_state`)" if settings.store is None else ""
            raise RuntimeError(f"{error}{hint}") from None
        is_recorded = True
        for effect in response.get("effects") or ():
            if effect["type"] == "emit":
                records.emit(effect["event"])
                continue
            delivery = records.keep(effect, response["_ms"], Bell())
            if delivery is None or not effect["wait"]:
                yield from records.let_go(delivery)
                continue
            is_done = yield from finished(delivery, steady.now() + response["timer_ms"])
            is_recorded &= is_done and delivery.error is None
            delivery.cancel()
        if not is_recorded:
            raise RuntimeError("the command took effect, but an audit sink failed to record it")
        return response.get("value")

    def stopped_steps(self) -> list[Any]:
        """Of the calls that its notice stopped, and that nothing had stopped before."""
        found = []
        if self._noticed is not None:
            for ticket, earlier in self._noticed["_open_calls"]:
                if concern(self._endpoint, ticket, earlier) is None:
                    found.append(concern(self._endpoint, ticket, [self._noticed["notice"]]))
        return [it for it in found if it is not None]

    def _send(self, request: Request) -> Response:
        endpoint = self._endpoint
        try:
            response = endpoint.send({**request, "unix_ms": endpoint.settings.now()})
        except Exception as error:
            fault = {"unix_ms": _now(endpoint), "fault": describe(error)}
            response = endpoint.send({**request, **fault})
            # The core goes on only with a command that stops calls.
            if "error" in response and "notice" not in response:
                raise
        if self._noticed is None and "_open_calls" in response:
            self._noticed = response
        return response


def on_agents(endpoint: Endpoint, op: str, **given: Any) -> Command:
    request = dumps_strict({"op": op, **given}, op).encode()
    random = base64.b64encode(os.urandom(64)).decode()
    return Command(endpoint, "gate.agents", request=request, random=random)


def concern(endpoint: Endpoint, ticket: str | None, notices: list[Any]) -> Any:
    """The call's step, if these notices stop it."""
    if ticket is None or not notices:
        return None
    return endpoint.ask("call.concerns", ticket=ticket, notices=notices, unix_ms=_now(endpoint))


def _now(endpoint: Endpoint) -> int:
    """The system's time, if the gate's clock fails."""
    try:
        return endpoint.settings.now()
    except Exception as error:
        endpoint.settings.log.error(f"the clock failed: {describe(error)}")
        return time.time_ns() // 1_000_000
