"""The runner that src/limits/sdk.ts describes, for the Python SDK."""

import json
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from gatelatch import Gate, PolicyDeniedError


def memory(key: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split(f"{key}:")[1].split()[0])


def main(place: str) -> None:
    before = memory("VmRSS")
    oversized = json.loads(Path("input.json").read_text())
    input_bytes = memory("VmRSS") - before
    session = Gate([Path("tools.json"), Path("chain.json")]).session()

    def call(given: Any, result: object) -> dict[str, object]:
        passed: dict[str, object] = {}

        def save(arguments: object) -> object:
            passed["arguments"] = arguments
            return result

        with suppress(PolicyDeniedError):
            passed["result"] = session.run("save", given, save)
        return passed

    start = time.perf_counter_ns()
    passed = call({}, oversized) if place == "result" else call(oversized, "saved")
    outcome = {
        "ns": time.perf_counter_ns() - start,
        "servesNext": call({}, "saved").get("result") == "saved",
        "peakBytes": memory("VmHWM"),
        "inputBytes": input_bytes,
    }
    if place in passed:
        Path("passed.json").write_text(json.dumps(passed[place], separators=(",", ":")))
    print(json.dumps(outcome))


if __name__ == "__main__":
    main(sys.argv[-1])
