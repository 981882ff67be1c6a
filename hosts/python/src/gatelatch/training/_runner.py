"""Runs an agent's steps under a gate, and scores each."""

from __future__ import annotations

import inspect
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .._sources import flag, mistyped
from ..gate._guard import Guard
from ..gate._waiting import discard
from ..gate._watching import watching
from ._reward import Reward
from ._violations import Findings, PolicyViolation


@dataclass(frozen=True)
class Rollout:
    """One step of an agent."""

    task_input: Any
    #: None unless it is a success.
    task_output: Any
    success: bool
    violations: tuple[PolicyViolation, ...]
    #: `killed` or `timeout` for each call that the gate stopped, and the type of each alert.
    signals_sent: tuple[str, ...]
    total_penalty: float
    execution_time_ms: float
    #: With a base of 1 for a success, and else 0.
    reward: float
    #: What the agent raised.
    error: Exception | None


@dataclass(frozen=True)
class Stats:
    total_rollouts: int
    total_violations: int
    #: Violations for each rollout, so it can pass 1.
    violation_rate: float


class GovernedRunner:
    """Calls `agent(task_input)`, and notes each ruling of `gate` on the calls that it makes.

    Threads and tasks can share a runner: a call belongs to the step in whose context it is made.
    """

    def __init__(
        self,
        gate: Guard,
        agent: Callable[[Any], Any],
        *,
        fail_on_violation: bool = False,
        severities: Mapping[str, str] | None = None,
        reward: Reward | None = None,
    ) -> None:
        if not isinstance(gate, Guard):
            raise mistyped("gate", "a gate or a session", gate)
        if not callable(agent):
            raise mistyped("agent", "a function", agent)
        if not isinstance(reward, Reward | None):
            raise mistyped("reward", "a Reward", reward)
        self._endpoint, self._agent = gate._endpoint, agent
        self._is_strict = flag("fail_on_violation", fail_on_violation)
        self._reward = reward or Reward()
        self._severities = dict(severities or {})
        for name, severity in self._severities.items():
            if not isinstance(severity, str):
                raise mistyped(f"severities[{name!r}]", "a name such as 'high'", severity)
        self._lock = threading.Lock()
        self._rollouts = self._violations = 0

    def step(self, task_input: Any) -> Rollout:
        """Runs the agent once. An `Exception` that it raises makes a failed rollout."""
        findings, started = self._begin()
        try:
            with watching(self._endpoint, findings):
                output = self._agent(task_input)
        except Exception as error:
            return self._end(task_input, None, error, findings, started)
        if inspect.isawaitable(output):
            discard(output)
            raise TypeError("the agent is async; use `step_async`")
        return self._end(task_input, output, None, findings, started)

    async def step_async(self, task_input: Any) -> Rollout:
        """As `step`, for an agent that may be async."""
        findings, started = self._begin()
        try:
            with watching(self._endpoint, findings):
                output = self._agent(task_input)
                if inspect.isawaitable(output):
                    output = await output
        except Exception as error:
            return self._end(task_input, None, error, findings, started)
        return self._end(task_input, output, None, findings, started)

    def stats(self) -> Stats:
        """Over every step that has ended."""
        with self._lock:
            return Stats(self._rollouts, self._violations, self._violations / (self._rollouts or 1))

    def _begin(self) -> tuple[Findings, float]:
        return Findings(self._severities, self._reward, self._is_strict), time.perf_counter()

    def _end(
        self, task: Any, output: Any, error: Exception | None, findings: Findings, started: float
    ) -> Rollout:
        violations, signals = findings.so_far()
        success = error is None and findings.refusal is None
        with self._lock:
            self._rollouts += 1
            self._violations += len(violations)
        return Rollout(
            task_input=task,
            task_output=output if success else None,
            success=success,
            violations=violations,
            signals_sent=signals,
            total_penalty=float(sum(it.penalty for it in violations)),
            execution_time_ms=(time.perf_counter() - started) * 1e3,
            reward=self._reward(float(success), violations),
            error=error,
        )
