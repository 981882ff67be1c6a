"""Runs each `python` block of the docs alone. A comment after a `print` is what it must print."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PAGES = [
    "hosts/python/README.md",
    "docs/python.md",
    "docs/python-gate.md",
    "docs/python-agents.md",
    "docs/training.md",
]


def blocks(page):
    text = (ROOT / page).read_text("utf-8")
    found = list(re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    assert found, f"{page} has no examples"
    lines = [text[: block.start()].count("\n") + 1 for block in found]
    return [pytest.param(it[1], id=f"{page}:{n}") for it, n in zip(found, lines, strict=True)]


@pytest.mark.parametrize("code", [block for page in PAGES for block in blocks(page)])
def test_example(code, tmp_path, request, monkeypatch):
    if "REDIS_URL" in code:
        port = request.getfixturevalue("redis_server").port
        monkeypatch.setenv("REDIS_URL", f"redis://127.0.0.1:{port}")
    (tmp_path / "example.py").write_text(code, "utf-8")
    command = [sys.executable, "-X", "utf8", "example.py"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=120)
    assert run.returncode == 0, run.stderr
    printed = iter(run.stdout.splitlines())
    for expected in re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE):
        assert expected in printed, f"{expected!r} is not in its place in:\n{run.stdout}"
