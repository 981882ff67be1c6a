"""The denial for when the core cannot be asked even for that."""

from __future__ import annotations

import functools
import json
from datetime import datetime, timezone

from .._runtime import Instance
from ._endpoint import Response, checked, send


@functools.cache
def prepare() -> str:
    """Called early, for when there is no memory left for an instance."""
    instance = Instance()
    send(instance, {"op": "gate.load"})
    send(instance, {"op": "gate.commit"})
    request = {"op": "call.check", "id": 0, "unix_ms": 0, "fault": "the engine failed"}
    return json.dumps(checked(send(instance, request)))


def denial(cause: str) -> Response:
    response: Response = {**json.loads(prepare()), "_ms": 0.0}
    now = datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    for effect in response["effects"]:
        if "record" in effect:
            effect["cause"], effect["record"]["timestamp"] = cause, now
    return response
