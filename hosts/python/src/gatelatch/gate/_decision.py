"""A gate's answer."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Literal

from ..decision import Decision
from ._envelope import Sent


@dataclass(frozen=True)
class GateDecision(Decision):
    """What the chain came to, before or after a call."""

    #: The first three are allowed.
    outcome: Literal["admit", "transform", "prefer", "review", "deny"]
    #: The call to make in place of yours, if it was rewritten.
    call: dict[str, Any] | None
    #: The result to use in place of yours, if it was rewritten.
    result: Any
    #: A policy's advice.
    preferred: str | None
    #: A call that waits for a person. Save it, and give it to `resume`.
    review: dict[str, Any] | None


_FIELDS = [it.name for it in fields(GateDecision)]


def read_decision(found: dict[str, Any], call: Sent, result: Sent) -> GateDecision:
    own = {key: found.get(key) for key in _FIELDS}
    for key, sent in (("call", call), ("result", result)):
        if own[key] is not None:
            own[key] = sent.restored(own[key])
    return GateDecision(**own)  # type: ignore[arg-type]


class PolicyDeniedError(Exception):
    """A gate refused a call or its result. The message is the reason."""

    def __init__(self, decision: GateDecision) -> None:
        super().__init__(decision)
        self.decision = decision

    def __str__(self) -> str:
        return self.decision.reason

    @property
    def review(self) -> dict[str, Any] | None:
        """The decision's review, if a person may yet approve the call."""
        return self.decision.review
