"""Runs the Python reference, agent-os-kernel, by the line protocol of src/job.ts."""

# mypy: disable-error-code="import-not-found, import-untyped"

import json
import re
import sys
import warnings
from pathlib import Path
from time import perf_counter_ns
from typing import Any

import yaml
from agent_os.policies.evaluator import PolicyEvaluator
from agent_os.policies.schema import PolicyDocument


def flatten(context: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The reference reads no nested field, so it is given dotted keys, outside the timing."""
    flat: dict[str, Any] = {}
    for key, value in context.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def main() -> None:
    warnings.simplefilter("ignore")
    if "--patch-re-cache" in sys.argv:
        # The reference leaves caching to `re`, which keeps 512 patterns. This setting is private.
        vars(re)["_MAXCACHE"] = sys.maxsize
    job = json.loads(Path(sys.argv[-1]).read_bytes())
    contexts = [flatten(context) for context in job["contexts"]]

    start = perf_counter_ns()
    # `from_yaml` uses PyYAML's parser in pure Python, which is several times slower than libyaml.
    loader = yaml.SafeLoader if "--from-yaml" in sys.argv else yaml.CSafeLoader
    document = PolicyDocument.model_validate(yaml.load(job["yaml"], loader))
    evaluate = PolicyEvaluator([document]).evaluate
    load_ns = perf_counter_ns() - start

    for passes in sys.stdin:
        decisions = []
        start = perf_counter_ns()
        for _ in range(int(passes)):
            decisions = [evaluate(context) for context in contexts]
        ns = perf_counter_ns() - start
        answers = [{"allowed": d.allowed, "rule": d.matched_rule} for d in decisions]
        print(json.dumps({"ns": ns, "loadNs": load_ns, "answers": answers}), flush=True)


if __name__ == "__main__":
    main()
