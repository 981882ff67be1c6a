"""The settings of a gate that outlive a reload."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .._backends import Backend
from .._log import Log
from .._sources import RuleOptions, flag, mistyped
from ..errors import Diagnostic
from ._store_types import Store
from ._waiting import is_async

Record = dict[str, Any]
Sink = Callable[[Record], object]
CustomType = Callable[[dict[str, Any]], Callable[[dict[str, Any]], Any]]

_U32 = 2**32 - 1
_RULE_OPTIONS = "strategy", "strict", "lock_root", "ascii_patterns"
_GATE_OPTIONS = (
    "include_context",
    "audit_required",
    "store_capacity",
    "session_idle_seconds",
    "hold_back",
)


@dataclass(frozen=True)
class Settings:
    rules: RuleOptions
    backends: tuple[Backend, ...]
    approve: Callable[[dict[str, Any]], Any] | None
    approval_timeout_ms: float
    embed: Callable[[list[str]], Any] | None
    classify: Callable[[str, str], Any] | None
    types: Mapping[str, CustomType]
    sinks: tuple[Sink, ...]
    audit_required: bool
    audit_capacity: int
    include_context: bool
    on_event: Sink | None
    on_diagnostic: Callable[[Diagnostic], object] | None
    store: Store | None
    hold_back: int | None
    store_capacity: int | None
    session_idle_seconds: int | None
    clock: Callable[[], float]
    log: Log

    def __post_init__(self) -> None:
        for name in ("approve", "embed", "classify", "on_event", "on_diagnostic"):
            if getattr(self, name) is not None:
                _function(name, getattr(self, name))
        _function("clock", self.clock)
        for name, build in self.types.items():
            _function(f"types[{name!r}]", build)
        for sink in self.sinks:
            _function("an audit sink", sink)
        if any(map(is_async, (*self.sinks, self.on_event))):
            raise TypeError("an audit sink or `on_event` cannot be async; have it fill a queue")
        flag("audit_required", self.audit_required)
        flag("include_context", self.include_context)
        if self.audit_required and not self.sinks:
            raise ValueError("audit_required needs a sink: pass `audit`")
        if not 0 < number("approval_timeout_ms", self.approval_timeout_ms) < math.inf:
            raise ValueError("approval_timeout_ms must be above 0 and finite")
        _count("audit_capacity", self.audit_capacity, 0, 1_000_000)
        for name in ("store_capacity", "session_idle_seconds"):
            if getattr(self, name) is not None:
                _count(name, getattr(self, name), 1, _U32)
        if self.hold_back is not None:
            _count("hold_back", self.hold_back, 0, _U32)
        # A dict has an `update` too.
        is_dict = getattr(type(self.store), "update", None) is dict.update
        if self.store is not None and (is_dict or not hasattr(self.store, "update")):
            raise mistyped("store", "an object with the method `update`", self.store)

    def for_load(self) -> dict[str, Any]:
        """Their part of `gate.load`."""
        rules, signing = self.rules, self.rules.signing
        names = "trusted_keys", "name", "min_serial"
        return {
            **{key: getattr(rules, key) for key in _RULE_OPTIONS},
            **{key: getattr(self, key) for key in _GATE_OPTIONS},
            "signing": signing and dict(zip(names, signing, strict=True)),
            "backends": [
                {"name": it.name, "fall_through": it.fall_through, "timeout_ms": _ms(it.timeout_ms)}
                for it in self.backends
            ],
            "approval_timeout_ms": _ms(self.approval_timeout_ms),
            "custom_types": list(self.types),
            "approver": self.approve is not None,
            "embedder": self.embed is not None,
            "classifier": self.classify is not None,
            "events": self.on_event is not None,
            "shared_store": self.store is not None,
        }

    def now(self) -> int:
        """In milliseconds since 1970."""
        ms = number("the clock's time", self.clock()) * 1000
        if not abs(ms) < 2**53:
            raise ValueError("the clock must give seconds since 1970")
        return int(ms)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise mistyped(name, "a number", value)
    return float(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise mistyped(name, "text", value)
    return value


def _ms(time_out: float) -> int:
    return min(math.ceil(time_out), 2**52)


def _function(name: str, value: object) -> None:
    if not callable(value):
        raise mistyped(name, "a function", value)


def _count(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int):
        raise mistyped(name, "a whole number", value)
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least} to {most}, but is {value}")
