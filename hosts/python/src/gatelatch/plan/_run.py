"""Runs a verified plan: the component picks each call, and the application makes it."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from .._log import describe
from .._runtime import Trap
from ..gate._guard import Guard
from ..gate._values import encode, snapshot
from ..gate._waiting import Steps, drive, drive_async, perform
from ._loaded import LoadedPolicy
from ._tools import Toolbox, Tools
from ._verdict import Subject, Verdict, Violation, read_verdict

Approver = Callable[[str, dict[str, Any]], Any]


class PlanRunError(Exception):
    """A plan stopped. Nothing is retried or undone, and `__cause__` is any error behind it."""

    # refused, not-approved, tool-failed, guard, recheck, bad-value or internal.
    kind: str = "internal"
    label: str | None = None
    binding: str | None = None
    index: int | None = None
    path: str | None = None
    # What was bound by then.
    bindings: Mapping[str, Any] = MappingProxyType({})
    violations: tuple[Violation, ...] = ()


def run_plan(
    verdict: Verdict,
    *,
    tools: Tools | None = None,
    approve: Approver | None = None,
    gate: Guard | None = None,
    bindings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Runs the plan of an ok verdict and gives its bindings, or raises `PlanRunError`.

    `tools` are by default those that it was verified with. `approve(tool_name, arguments)` is
    asked before each call, and only `True` approves. `gate` is a gate or a session that guards
    each call. The plan cannot read `bindings`, which it starts with.
    """
    return drive(_steps(verdict, tools, approve, gate, bindings))


async def run_plan_async(
    verdict: Verdict,
    *,
    tools: Tools | None = None,
    approve: Approver | None = None,
    gate: Guard | None = None,
    bindings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """As `run_plan`, for tools that may be async. Cancelling it cancels the step under way."""
    return await drive_async(_steps(verdict, tools, approve, gate, bindings))


def _steps(
    verdict: Verdict,
    tools: Tools | None,
    approve: Approver | None,
    gate: Guard | None,
    bindings: Mapping[str, Any] | None,
) -> Steps[dict[str, Any]]:
    if not isinstance(verdict, Verdict):
        raise TypeError("only a verified plan can run: pass the verdict of `verify_plan`")
    if not (gate is None or isinstance(gate, Guard)):
        raise TypeError(f"`gate` must be a gate or a session, not {type(gate).__name__}")
    if not (approve is None or callable(approve)):
        raise TypeError(f"`approve` must be a function, not {type(approve).__name__}")
    if not verdict.ok or verdict._subject is None:
        raise _refusal(verdict)
    toolbox = verdict._subject.recipe.tools if tools is None else Toolbox(tools)
    if toolbox is None:
        raise TypeError("pass `tools`, since the plan was verified without any")
    try:
        execution = _Execution(verdict._subject, toolbox, {} if bindings is None else bindings)
        return (yield from execution.finish(approve, gate))
    except Trap as trap:
        raise PlanRunError(f"the plan has stopped, and lost its bindings: {trap}") from trap


class _Execution:
    """One run, in an instance that no other shares, so it needs no lock."""

    def __init__(self, subject: Subject, toolbox: Toolbox, bindings: Mapping[str, Any]) -> None:
        self._functions = toolbox.functions
        self._policy = policy = LoadedPolicy(subject.recipe)
        if subject.recipe.tools is None or subject.recipe.tools.source != toolbox.source:
            policy.register(toolbox)
        unreadable: list[str] = []
        given = encode(bindings, unreadable)
        if unreadable:
            raise TypeError(f"`bindings` must be data: {unreadable[0]}")
        with policy.verdict(subject.plan, subject.chain) as verdict:
            if not policy.call("[method]verdict.is-verified", verdict):
                raise _refusal(read_verdict(policy, verdict, None))
            state, self._run = policy.call("[method]verdict.start", verdict, given)
        if state != "ok":
            raise TypeError(self._run)
        self._has_fired = False
        self._advance("progress")

    def finish(self, approve: Approver | None, gate: Guard | None) -> Steps[dict[str, Any]]:
        cause: Exception | None = None
        while self._progress["status"] == "call":
            self._has_fired = False
            try:
                result = yield from self._call(approve, gate)
            except Exception as error:
                # Otherwise a recheck inside the gate has stopped the run already.
                if self._progress["status"] == "call":
                    cause = error
                    self._advance("failed" if self._has_fired else "not-approved", describe(error))
                continue
            unreadable: list[str] = []
            self._advance("returned", encode(result, unreadable))
            cause = TypeError(unreadable[0]) if unreadable else None
        if self._progress["status"] == "done":
            return dict(self._progress["bindings"])
        stop = PlanRunError(self._progress["message"])
        for key in ("kind", "label", "binding", "index", "path", "bindings"):
            setattr(stop, key, self._progress.get(key))
        raise stop from cause

    def _call(self, approve: Approver | None, gate: Guard | None) -> Steps[Any]:
        name, arguments = self._progress["toolName"], self._progress["arguments"]
        if approve is not None:
            answer = yield from perform(approve, name, snapshot(arguments))
            if answer is not True:
                gave = "refused" if answer is False else f"gave {type(answer).__name__}"
                raise ValueError(f"the approver {gave}")
        if gate is None:
            return (yield from perform(self._fire, is_tool=True))
        return (yield from gate._run(name, arguments, self._recheck_and_fire, {}))

    def _recheck_and_fire(self, arguments: dict[str, Any]) -> Any:
        self._advance("amend", encode(arguments, []))
        if self._progress["status"] != "call":
            raise ValueError("the plan has stopped")
        return self._fire()

    def _fire(self) -> Any:
        self._has_fired = True
        return self._functions[self._progress["toolName"]](**self._progress["arguments"])

    def _advance(self, method: str, *text: str) -> None:
        progress = self._policy.call(f"[method]run.{method}", self._run, *text)
        self._progress: dict[str, Any] = json.loads(progress)


def _refusal(verdict: Verdict) -> PlanRunError:
    error = PlanRunError(f"the plan is not verified, so no step ran\n{verdict}")
    error.kind, error.violations = "refused", verdict.violations
    return error
