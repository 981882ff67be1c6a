"""Installs the package as a user would, into a new environment, and runs the README's example."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PACKAGE = ROOT / "hosts/python"


def run(*command, cwd):
    # Nothing of the checkout may be importable, and nothing compiled already.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env["GATELATCH_CACHE_DIR"] = str(cwd / "cache")
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder=None):
    found = list((ROOT / "dist").glob("gatelatch-*.whl"))
    assert len(found) == 1, "dist/ must hold one wheel: run `cargo xtask build python`"
    return found[0]


def git_url(folder):
    """Installs the last commit, not the working tree."""
    return f"git+{ROOT.as_uri()}#subdirectory=hosts/python"


def sdist(folder):
    run(sys.executable, "-m", "build", "--sdist", "--outdir", folder, PACKAGE, cwd=folder)
    return next(folder.glob("*.tar.gz"))


@pytest.mark.parametrize("source", [wheel, git_url, sdist])
def test_the_readme_runs(source, tmp_path):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    python = tmp_path / "venv/bin/python"
    run(python, "-m", "pip", "install", source(tmp_path), cwd=tmp_path)
    code = re.search(r"```python\n(.*?)```", (PACKAGE / "README.md").read_text(), re.DOTALL)[1]
    (tmp_path / "example.py").write_text(code)
    expected = re.findall(r"\)  # (.*)", code)

    stamps = set()
    for _ in range(2):
        assert run(python, "example.py", cwd=tmp_path).splitlines() == expected
        stamps |= {entry.stat().st_mtime_ns for entry in (tmp_path / "cache").iterdir()}
    assert len(stamps) == 1, "the second start must use what the first compiled"

    check = ["-m", "mypy", "--strict", "--python-executable", python, "example.py"]
    run(sys.executable, *check, cwd=tmp_path)


def test_the_wheel_is_pure_and_holds_the_committed_module():
    assert wheel().name.endswith("-py3-none-any.whl")
    committed = (ROOT / "hosts/go/internal/wasm/gatelatch.wasm").read_bytes()
    with zipfile.ZipFile(wheel()) as files:
        assert files.read("gatelatch/_wasm/gatelatch.wasm") == committed
        script = (ROOT / "hosts/go/redisstore/commit.lua").read_bytes()
        assert files.read("gatelatch/_wasm/commit.lua") == script
        assert any(name.endswith("/LICENSE") for name in files.namelist())
