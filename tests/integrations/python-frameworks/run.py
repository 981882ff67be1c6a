"""Tests the Python adapters against the real frameworks, and checks their types.

Needs uv, and the wheel in dist/. With --source it tests hosts/python/src instead.
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
SOURCE = ROOT / "hosts/python/src"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gatelatch"
# The version that requirements/common.txt is resolved for.
PYTHON = "3.11"
UV = [sys.executable, "-m", "uv", "--quiet", "--no-python-downloads"]

ENVIRONMENTS = {
    "common": [
        "autogen",
        "langchain",
        "llama_index",
        "openai_agents",
        "pydantic_ai",
        "semantic_kernel",
    ],
    "crewai": ["crewai"],
}

Command = list[str | Path]


def find_wheel() -> Path:
    wheels = list((ROOT / "dist").glob("gatelatch-*.whl"))
    if len(wheels) != 1:
        sys.exit(f"expected one dist/gatelatch-*.whl, found {len(wheels)}: build it, or --source")
    return wheels[0]


def steps(name: str, wheel: Path | None) -> list[Command]:
    home = CACHE / f"python-frameworks-{name}"
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    adapters = ENVIRONMENTS[name]
    extras = ",".join(adapter.replace("_", "-") for adapter in adapters)
    pins = HERE / f"requirements/{name}.txt"

    commands: list[Command] = []
    if not python.exists():
        commands.append([*UV, "venv", "--clear", "--no-project", "--python", PYTHON, home])
    # This also removes the wheel of the last run.
    commands.append([*UV, "pip", "sync", "--python", python, pins])
    if wheel:
        # With its extras, under the pins, so that a wrong range in an extra fails here.
        install: Command = ["pip", "install", "--python", python, "--constraint", pins]
        commands.append([*UV, *install, "--reinstall-package", "gatelatch", f"{wheel}[{extras}]"])

    tests = [HERE / f"test_{adapter}.py" for adapter in [*adapters, "extras"]]
    commands.append([python, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *tests])
    modules = [SOURCE / f"gatelatch/adapters/{adapter}.py" for adapter in adapters]
    mypy: Command = ["mypy", "--strict", "--follow-imports=silent", "--cache-dir", home / "mypy"]
    shared = (SOURCE / "gatelatch/adapters").glob("_*.py")
    commands.append([python, "-m", *mypy, *modules, *shared, Path(__file__)])
    return commands


def passes(name: str, wheel: Path | None) -> bool:
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    if not wheel:
        env["PYTHONPATH"] = str(SOURCE)
    for command in steps(name, wheel):
        done = subprocess.run(
            command, cwd=HERE, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        if done.stdout:
            print(f"==> {name}: {command[2]}\n{done.stdout}", end="", flush=True)
        if done.returncode != 0:
            print(f"==> {name} failed: {' '.join(map(str, command))}", flush=True)
            return False
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", action="store_true", help="test the source tree")
    wheel = None if parser.parse_args().source else find_wheel()

    adapters = {path.stem for path in (SOURCE / "gatelatch/adapters").glob("[!_]*.py")}
    if untested := adapters.difference(*ENVIRONMENTS.values()):
        sys.exit(f"add these adapters to ENVIRONMENTS: {', '.join(sorted(untested))}")
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda name: passes(name, wheel), ENVIRONMENTS))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
