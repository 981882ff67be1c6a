"""Finds the application's code for each of the core's questions. The core judges every answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ._policy_set import PolicySet
from ._settings import Settings


def asked(
    topic: str, detail: dict[str, Any], settings: Settings, policies: PolicySet
) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """The function, and what to give it."""
    if topic == "approve" and settings.approve is not None:
        return settings.approve, (detail,)
    if topic == "backend":
        return settings.backends[detail["index"]].evaluate, (detail["action"], detail["context"])
    if topic == "custom":
        return policies.customs[detail["policy"]], (detail["context"],)
    if topic == "embed" and settings.embed is not None:
        return settings.embed, (detail["texts"],)
    if topic == "classify" and settings.classify is not None:
        return settings.classify, (detail["instructions"], detail["text"])
    if topic == "path":
        return _resolve, (policies, detail["path"])
    return _unknown, (topic,)


def _resolve(policies: PolicySet, path: str) -> str:
    state, real = policies.texts.sources.resolve(path)
    if state != "ok":
        raise OSError(real)
    return real


def _unknown(topic: str) -> None:
    raise LookupError(f"nothing here answers about `{topic}`")
