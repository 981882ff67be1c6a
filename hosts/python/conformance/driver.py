"""Answers conformance cases with the Python SDK, one JSON line each. See docs/new-host.md."""

from __future__ import annotations

import dataclasses
import json
import logging
import sys
import threading
from collections.abc import Callable
from typing import Any

import script

import gatelatch
import gatelatch.gate
from gatelatch import PolicyDeniedError, PolicyLoadError

Json = dict[str, Any]

# Admits any number of calls, and counts them.
COUNTING_POLICY = "max_tool_calls: 1000000000000"
ENGINE_OPTIONS = ("policies", "files", "strategy", "strict", "lock_root", "ascii_patterns")


def backend(given: Json) -> gatelatch.Backend:
    def evaluate(action: str | None, context: object) -> str:
        if given["result"] in ("error", "throw"):
            raise RuntimeError("the case asks for a failure")
        return str(given["result"])

    return gatelatch.Backend(given["name"], evaluate, fall_through=given.get("fall_through", False))


def engine_of(case: Json) -> gatelatch.Engine:
    options = {key: case[key] for key in ENGINE_OPTIONS if case.get(key) is not None}
    return gatelatch.Engine(**options, backends=map(backend, case.get("backends", [])))


def decide(case: Json) -> Json:
    try:
        engine = engine_of(case)
    except PolicyLoadError as error:
        return {"load_error": str(error)}
    decision = engine.evaluate(case["context"])
    return {**dataclasses.asdict(decision), "audit": engine.audit_log()[-1]}


def load(case: Json) -> Json:
    try:
        documents = gatelatch.parse_policy(case["policy"]).documents
    except PolicyLoadError as error:
        return {"ok": False, "message": str(error)}
    return {"ok": True, "document": documents[0]} if documents else {"ok": True}


def merge(case: Json) -> Json:
    """Merging is what nested folders do, so each policy goes one folder below the last."""
    policies = case["policies"]
    files = {f"{'sub/' * depth}governance.yaml": it for depth, it in enumerate(policies)}
    engine = engine_of({**case, "policies": [], "files": files})
    return dataclasses.asdict(engine.inspect(f"{'sub/' * len(policies)}file"))


def discover(case: Json) -> Json:
    engine = engine_of(case)
    try:
        return {"chain": engine.inspect(case["path"]).files}
    except ValueError as error:
        return {"chain": [], "message": str(error)}


def conflict(case: Json) -> Json:
    keys = [field.name for field in dataclasses.fields(gatelatch.Candidate)]
    try:
        candidates = [
            gatelatch.Candidate(**{key: it[key] for key in keys if it.get(key) is not None})
            for it in case["candidates"]
        ]
        resolution = gatelatch.resolve_conflict(candidates, case["strategy"])
    except ValueError as error:
        return {"error": True, "message": str(error)}
    return {
        "error": False,
        "winner": resolution.winner.rule_name,
        "candidates_evaluated": resolution.candidates_evaluated,
        "conflict_detected": resolution.conflict_detected,
        "has_trace": bool(resolution.trace),
    }


def gov_validate(case: Json) -> Json:
    try:
        policy = gatelatch.gate.parse_tool_policy(json.dumps(case["policy"]))
    except PolicyLoadError as error:
        return {"ok": False, "message": str(error)}
    return {"ok": True, "policy": policy.fields}


def gov_roundtrip(case: Json) -> Json:
    first = gatelatch.gate.parse_tool_policy(json.dumps(case["policy"]))
    written = first.to_yaml() if case["via"] == "yaml" else first.document
    return {"policy": gatelatch.gate.parse_tool_policy(written).fields}


def gov_compare(case: Json) -> Json:
    first, second = json.dumps(case["a"]), json.dumps(case["b"])
    return dataclasses.asdict(gatelatch.gate.compare_tool_policies(first, second))


def gov_patterns(case: Json) -> Json:
    return {"matches": gatelatch.gate.match_tool_patterns(json.dumps(case["policy"]), case["text"])}


def gov_context(case: Json) -> Json:
    try:
        gatelatch.Gate().session(**case["context"])
    except ValueError as error:
        return {"ok": False, "message": str(error)}
    return {"ok": True}


def gov_intercept(case: Json) -> Json:
    call = {"session_id": "case", **case["request"]}
    gate = gatelatch.Gate([COUNTING_POLICY])
    for _ in range(case.get("call_count", 0)):
        gate.check(call)
    # A gate reads a file with no telling key as a rule document, so state one default.
    gate.reload([json.dumps({"log_all_calls": True, **it}) for it in case["policies"]])
    decision = gate.check(call)
    return {"allowed": decision.allowed, "check": decision.matched_rule}


class HeldCall:
    """A guarded call whose tool, if it is allowed, works until `end`."""

    def __init__(self, gate: gatelatch.Gate) -> None:
        self.is_running = False
        self._is_decided, self._may_end = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=(gate,), daemon=True)
        self._thread.start()
        self._is_decided.wait()

    def end(self) -> None:
        self._may_end.set()
        self._thread.join()

    def _run(self, gate: gatelatch.Gate) -> None:
        try:
            gate.run("work", {}, self._work)
        except PolicyDeniedError:
            pass
        finally:
            self._is_decided.set()

    def _work(self, arguments: Json) -> None:
        self.is_running = True
        self._is_decided.set()
        self._may_end.wait()


def gov_slots(case: Json) -> Json:
    gate = gatelatch.Gate(
        [{key: case[key] for key in ("max_concurrent", "backpressure_threshold")}]
    )
    running: list[HeldCall] = []
    steps = []
    for op in case["ops"]:
        acquired = None
        if op == "acquire":
            call = HeldCall(gate)
            if acquired := call.is_running:
                running.append(call)
        elif op != "release":
            raise ValueError(f"unknown op `{op}`")
        elif running:
            running.pop().end()
        else:
            gate.check_result({"tool_name": "work"}, None)
        slots = next(it["slots"] for it in gate.status()["policies"] if "slots" in it)
        steps.append({"acquired": acquired, **{k: slots[k] for k in ("active", "under_pressure")}})
    for call in running:
        call.end()
    return {"steps": steps}


def plan(case: Json) -> Json:
    try:
        verdict = gatelatch.verify_plan(policy=case["policy"], plan=case["plan"])
    except PolicyLoadError as error:
        return {"parse_error": True, "message": str(error)}
    violations = [dataclasses.asdict(it) for it in verdict.violations]
    for violation in violations:
        if violation["counterexample"] is None:
            del violation["counterexample"]
    return {"parse_error": False, "ok": verdict.ok, "violations": violations}


KINDS: dict[str, Callable[[Json], Json]] = {
    "flat": decide,
    "scoped": decide,
    "load": load,
    "merge": merge,
    "discover": discover,
    "conflict": conflict,
    "gov_validate": gov_validate,
    "gov_roundtrip": gov_roundtrip,
    "gov_stricter": gov_compare,
    "gov_diff": gov_compare,
    "gov_patterns": gov_patterns,
    "gov_context": gov_context,
    "gov_intercept": gov_intercept,
    "gov_slots": gov_slots,
    "plan": plan,
    "script": script.perform,
}


def answer(line: bytes) -> str:
    try:
        case = json.loads(line)
        if case["kind"] not in KINDS:
            raise ValueError(f"unknown kind `{case['kind']}`")
        return json.dumps(KINDS[case["kind"]](case), allow_nan=False)
    except Exception as error:
        return json.dumps({"failure": f"{type(error).__name__}: {error}"})


def main() -> None:
    # Many cases are warnings and error denies by design.
    logging.getLogger("gatelatch").disabled = True
    for line in sys.stdin.buffer:
        print(answer(line), flush=True)


if __name__ == "__main__":
    main()
