"""What a gate is loaded from, and what one load made outside the core."""

from __future__ import annotations

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .._log import describe
from .._sources import Source, Sources
from ..errors import PolicyLoadError, to_diagnostics
from ._settings import Settings


@dataclass(frozen=True)
class Texts:
    sources: Sources
    swaps: Mapping[str, Source]

    def load_request(self, settings: Settings) -> dict[str, Any]:
        folders = self.sources.folders
        return {
            "op": "gate.load",
            "policies": [as_file(it) for it in self.sources.policies],
            "swaps": [{"name": name, "policy": as_file(it)} for name, it in self.swaps.items()],
            "folders": folders and {**folders, "files": [as_file(it) for it in folders["files"]]},
            **settings.for_load(),
        }


def as_file(source: Source) -> dict[str, str]:
    state, content = source["content"]
    if state != "ok":
        return {"name": source["name"], "error": content}
    return {"name": source["name"], "base64": base64.b64encode(content).decode()}


class PolicySet:
    """Making one runs the code that builds custom policies."""

    def __init__(self, settings: Settings, texts: Texts, loaded: dict[str, Any]) -> None:
        self.texts = texts
        self.diagnostics = to_diagnostics(loaded["diagnostics"])
        self.customs = {it["name"]: _build(it, settings) for it in loaded["custom_policies"]}
        settings.log.diagnostics(self.diagnostics, settings.on_diagnostic)


def _build(policy: dict[str, Any], settings: Settings) -> Callable[[dict[str, Any]], Any]:
    try:
        built = settings.types[policy["type"]](policy["config"])
        if not callable(built):
            raise TypeError(f"its type gave a {type(built).__name__}, not a function")
    except Exception as error:
        why = f"the policy {policy['name']!r} cannot be built: {describe(error)}"
        raise PolicyLoadError(why) from error
    return built
