"""Puts the engine's module, its WIT and the Redis script in the package. It needs no Rust.

The module is the one that is committed for Go, which `cargo xtask build go` refreshes.
"""

import shutil
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

MODULE = "hosts/go/internal/wasm/gatelatch.wasm"
REDIS_SCRIPT = "hosts/go/redisstore/commit.lua"
WIT = "wasm/component/wit"
INSIDE = "src/gatelatch/_wasm"


class AddEngine(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        if (root / "PKG-INFO").exists():
            # An unpacked sdist has them already.
            files, notice = sorted((root / INSIDE).iterdir()), root / "LICENSE"
        else:
            checkout = root.parent.parent
            files = [checkout / MODULE, checkout / REDIS_SCRIPT]
            files += sorted((checkout / WIT).glob("*.wit"))
            notice = checkout / "LICENSE"
        if not files[0].is_file():
            raise FileNotFoundError(
                f"{MODULE} is missing: build from a whole checkout, after `cargo xtask build go`"
            )
        if version == "editable":
            shutil.rmtree(root / INSIDE, ignore_errors=True)
            (root / INSIDE).mkdir()
            for file in files:
                shutil.copy(file, root / INSIDE)
            return
        is_wheel = self.target_name == "wheel"
        folder = INSIDE.removeprefix("src/") if is_wheel else INSIDE
        build_data["force_include"].update({str(it): f"{folder}/{it.name}" for it in files})
        if is_wheel:
            build_data["extra_metadata"][str(notice)] = "LICENSE"
        else:
            build_data["force_include"][str(notice)] = "LICENSE"
