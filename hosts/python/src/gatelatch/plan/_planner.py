"""Verifies plans against one policy."""

from __future__ import annotations

import contextlib
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .._log import Log, describe
from .._runtime import Trap
from .._sources import UNSET, PolicySource, Source, any_source, text_source
from ..errors import Diagnostic, to_diagnostics
from ..gate._settings import text
from ..gate._values import encode
from ..gate._waiting import Steps, drive, drive_async, perform
from ._loaded import LoadedPolicy, Recipe
from ._tools import Toolbox, Tools
from ._verdict import Subject, Verdict, as_data, read_verdict


@dataclass(frozen=True)
class Verifier:
    """A verifier of your own. `verify` gets a copy of the parsed plan, and may be async.

    It gives a list of `Violation`s or of `{message, category?, path?}`. Anything else, or an
    exception, refuses the plan. `priority` places its violations among the built-in ones.
    """

    name: str
    verify: Callable[[dict[str, Any]], Any]
    priority: int = 100


class Planner:
    """A loaded plan policy, with your tools and verifiers. Threads can share one.

    Leave `policy` out to derive it from `tools`. A bad one raises `PolicyLoadError`.
    """

    def __init__(
        self,
        *,
        policy: PolicySource = UNSET,
        tools: Tools | None = None,
        verifiers: Sequence[Verifier] = (),
        on_diagnostic: Callable[[Diagnostic], object] | None = None,
    ) -> None:
        self._verifiers = tuple(verifiers)
        if not all(isinstance(it, Verifier) for it in self._verifiers):
            raise TypeError("each of `verifiers` must be a Verifier(name, verify)")
        self._recipe = Recipe(
            None if policy is UNSET else any_source("policy", policy),
            None if tools is None else Toolbox(tools),
        )
        self._lock = threading.Lock()
        self._loaded: LoadedPolicy | None = None
        self.diagnostics = to_diagnostics(self._ask("diagnostics"))
        Log().diagnostics(self.diagnostics, on_diagnostic)

    def verify(self, plan: PolicySource) -> Verdict:
        """Runs every verifier. A plan that does not parse raises `PolicyLoadError`."""
        return drive(self._verify(any_source("plan", plan)))

    async def verify_async(self, plan: PolicySource) -> Verdict:
        """As `verify`, but the loop goes on while your verifiers work."""
        return await drive_async(self._verify(any_source("plan", plan)))

    def verify_reply(self, reply: str) -> Verdict:
        """As `verify`, but a reply that does not parse is a violation, to go back to the model."""
        plan = text_source("plan", reply)
        with self._policy() as policy:
            if (refusal := policy.call("[static]verdict.unparsed", plan)) is not None:
                with policy.using(refusal):
                    return read_verdict(policy, refusal, None)
        return drive(self._verify(plan))

    def prompt(self, goal: str) -> str:
        """What to ask a model for a plan."""
        return str(self._ask("prompt", text("goal", goal)))

    def retry_prompt(self, goal: str, reply: str, verdict: Verdict) -> str:
        """What to ask a model whose reply was refused."""
        violations = json.dumps([as_data(it) for it in verdict.violations])
        state, prompt = self._ask(
            "retry-prompt", text("goal", goal), text("reply", reply), violations
        )
        if state != "ok":
            raise ValueError(prompt)
        return str(prompt)

    def schema(self) -> dict[str, Any]:
        """A JSON Schema of a plan, for structured output."""
        return dict(json.loads(self._ask("schema")))

    @property
    def policy(self) -> dict[str, Any]:
        """The policy as a document, with what the tools declared."""
        return dict(json.loads(self._ask("to-json")))

    def obligations(self, plan: PolicySource) -> list[dict[str, Any]]:
        """`{path, step, claim, proved, smtlib}` for each numeric invariant and call."""
        given = any_source("plan", plan)
        with self._policy() as policy, policy.plan(given) as parsed:
            return list(json.loads(policy.ask("obligations", parsed)))

    def _verify(self, plan: Source) -> Steps[Verdict]:
        added = []
        if self._verifiers:
            with self._policy() as policy, policy.plan(plan) as parsed:
                normal_form = policy.call("[method]plan.to-json", parsed)
            for verifier in self._verifiers:
                found = yield from _findings(verifier, json.loads(normal_form))
                added.append({"name": verifier.name, "priority": verifier.priority, **found})
        subject = Subject(self._recipe, plan, encode({"added": added}, []))
        with self._policy() as policy, policy.verdict(plan, subject.chain) as verdict:
            return read_verdict(policy, verdict, subject)

    def _ask(self, method: str, *arguments: object) -> Any:
        with self._policy() as policy:
            return policy.ask(method, *arguments)

    @contextlib.contextmanager
    def _policy(self) -> Iterator[LoadedPolicy]:
        with self._lock:
            try:
                self._loaded = self._loaded or LoadedPolicy(self._recipe)
                yield self._loaded
            except Trap:
                self._loaded = None
                raise


def verify_plan(
    *,
    plan: PolicySource,
    policy: PolicySource = UNSET,
    tools: Tools | None = None,
    verifiers: Sequence[Verifier] = (),
) -> Verdict:
    """Verifies one plan. For many, keep a `Planner`."""
    return Planner(policy=policy, tools=tools, verifiers=verifiers).verify(plan)


def _findings(verifier: Verifier, plan: dict[str, Any]) -> Steps[dict[str, Any]]:
    try:
        violations = yield from perform(verifier.verify, plan)
        if not isinstance(violations, (list, tuple)):
            raise TypeError(f"its result must be a list, not {type(violations).__name__}")
        return {"violations": [as_data(it) for it in violations]}
    except Exception as error:
        return {"error": describe(error)}
