import pkgutil
import subprocess
import sys
from pathlib import Path

import gatelatch.adapters
import pytest

ADAPTERS = [
    module.name
    for module in pkgutil.iter_modules(gatelatch.adapters.__path__)
    if not module.name.startswith("_")
]

WITHOUT_FRAMEWORKS = """
import sys

class Absent:
    def find_spec(self, name, path, target=None):
        top = name.partition(".")[0]
        if top not in {*sys.stdlib_module_names, "gatelatch", "wasmtime"}:
            raise ModuleNotFoundError(f"No module named {top!r}", name=top)

sys.meta_path.insert(0, Absent())
import gatelatch, gatelatch.adapters
print("imported")
"""


@pytest.mark.parametrize("adapter", ADAPTERS)
def test_a_missing_framework_names_the_extra(adapter):
    program = f"{WITHOUT_FRAMEWORKS}import gatelatch.adapters.{adapter}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    extra = adapter.replace("_", "-")
    assert done.stdout == "imported\n"
    assert done.stderr.endswith(f"gatelatch[{extra}]\n")
    project = Path(__file__).parents[3] / "hosts/python/pyproject.toml"
    assert f"\n{extra} = [" in project.read_text()
