"""A guarded call from one agent to another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._sources import UNSET, mistyped
from ..identity import Key, _private
from ._call import Call
from ._commands import on_agents
from ._endpoint import Endpoint
from ._values import snapshot
from ._waiting import Steps

Commitment = dict[str, Any]
#: Gets the arguments as rewritten, and the commitment if there is a key.
Send = Callable[[dict[str, Any], Commitment | None], Any]

# The other fields need not be data.
_COMMITTED = ("agent_id", "to_agent", "action", "args", "session_id", "user_id")


@dataclass(frozen=True)
class Dispatched:
    #: What `send` gave, as rewritten.
    result: Any
    #: The signed record of the call, if a key was given.
    commitment: Commitment | None


def dispatch(
    endpoint: Endpoint,
    call: Call,
    send: Send,
    key: Key,
    coordination_id: str | None,
    seconds: int | None,
) -> Steps[Dispatched]:
    if not callable(send):
        raise mistyped("send", "a function", send)
    if key is UNSET and (coordination_id is not None or seconds is not None):
        raise TypeError("`coordination_id` and `seconds` belong to a commitment, so give a `key`")
    secret = None if key is UNSET else _private(key)
    # Either would make it another kind of call, whose `args` no policy reads.
    if call.has("tool_name") or call.has("message"):
        call.opening["fault"] = "a call to an agent cannot have `tool_name` or `message`"
    commitment = None

    def commit(made: dict[str, Any]) -> Steps[None]:
        nonlocal commitment
        signed = {name: made.get(name) for name in _COMMITTED}
        terms = {"coordination_id": coordination_id, "seconds": seconds}
        command = on_agents(endpoint, "commit", key=secret, call=signed, **terms)
        commitment = yield from command.steps()

    call.prepare = None if secret is None else commit
    result = yield from call.run(lambda made: send(made["args"], snapshot(commitment)))
    return Dispatched(result, commitment)
