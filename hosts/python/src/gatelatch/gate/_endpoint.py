"""Keeps a gate in one instance, behind `send`. None of the application's code runs here."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Callable
from typing import Any

from .._runtime import Instance, Trap
from ..errors import PolicyLoadError, to_diagnostics
from ._policy_set import PolicySet, Texts
from ._records import Records
from ._settings import Settings
from ._waiting import Bell

#: A value that is `bytes` is JSON already.
Request = dict[str, Any]
Response = dict[str, Any]

_dumps = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def send(instance: Instance, request: Request) -> Response:
    parts = [_dumps({k: it for k, it in request.items() if type(it) is not bytes})[:-1].encode()]
    for key, value in request.items():
        if type(value) is bytes:
            parts += f',"{key}":'.encode(), value
    response: Response = json.loads(instance.call("protocol", "send", b"".join([*parts, b"}"])))
    return response


def checked(response: Response) -> Response:
    """Raises the response's error, if it has one."""
    error = response.get("error")
    if error is None:
        return response
    if error["kind"] == "load":
        found = to_diagnostics(error["diagnostics"])
        raise PolicyLoadError("\n".join(map(str, found)) or error["message"], found)
    raise (ValueError if error["kind"] == "invalid" else RuntimeError)(error["message"])


class OpenCall:
    """What other threads may see of a call."""

    ticket: str | None = None

    def __init__(self) -> None:
        self.notices: list[Any] = []
        self.bell = Bell()


class Endpoint:
    def __init__(self, settings: Settings, texts: Texts) -> None:
        self.settings = settings
        self.records = Records(settings)
        # A dict, which keeps them in the order in which they began.
        self.open_calls: dict[OpenCall, None] = {}
        self._lock = threading.Lock()
        self._memo: Any = None
        # None from a trap until the next request.
        self._instance: Instance | None
        self._instance, self.policies = self._try_out(texts)
        checked(self.send({"op": "gate.commit"}))

    def send(self, request: Request, call: OpenCall | None = None) -> Response:
        """The response also has what was true as it was given, under keys that start with `_`."""
        with self._lock:
            notices = [] if call is None else call.notices.copy()
            started = time.perf_counter()
            response = self._send({**request, "notices": notices} if notices else request)
            response["_ms"] = (time.perf_counter() - started) * 1e3
            response["_policies"], response["_notices_read"] = self.policies, len(notices)
            if call is not None and self.settings.store is None:
                self.accept(call, response)
            return response

    def ask(self, op: str, **given: Any) -> Any:
        """For an operation that needs neither the time nor the store."""
        return checked(self.send({"op": op, **given}))["value"]

    def accept(self, call: OpenCall, response: Response) -> None:
        if "effects" in response:
            call.ticket = response["ticket"]
            del call.notices[: response["_notices_read"]]

    def replace(self, change: Callable[[Texts], Texts]) -> None:
        """Starts again if another thread reloads meanwhile, so that no swap is lost."""
        while True:
            old = self.policies
            # In an instance of its own first, so that a file which traps costs no state.
            new = self._try_out(change(old.texts))[1]
            with self._lock:
                if old is self.policies:
                    checked(self._send(new.texts.load_request(self.settings)))
                    checked(self._send({"op": "gate.commit"}))
                    self.policies = new
                    return

    def _try_out(self, texts: Texts) -> tuple[Instance, PolicySet]:
        try:
            instance = Instance()
            loaded = checked(send(instance, texts.load_request(self.settings)))
        except Trap as trap:
            raise PolicyLoadError(f"the policies could not be loaded: {trap}") from trap
        return instance, PolicySet(self.settings, texts, loaded)

    def _send(self, request: Request) -> Response:
        """An instance that traps is thrown away."""
        try:
            self._instance = self._instance or self._restart()
            return self._noted(send(self._instance, request))
        except Trap:
            self._instance = None
            raise

    def _restart(self) -> Instance:
        instance, load = Instance(), self.policies.texts.load_request(self.settings)
        checked(send(instance, {**load, "memo": self._memo}))
        self._noted(checked(send(instance, {"op": "gate.commit"})))
        return instance

    def _noted(self, response: Response) -> Response:
        if response.get("memo") is not None:
            self._memo = response["memo"]
        if response.get("notice") is not None:
            calls = self.open_calls.copy()
            response["_open_calls"] = [(it.ticket, it.notices.copy()) for it in calls]
            for call in calls:
                call.notices.append(response["notice"])
                call.bell.ring()
        return response
