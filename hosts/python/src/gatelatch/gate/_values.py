"""Carries the application's values to the component, and a policy's rewrites back into them."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any, TypeVar

from .. import _json
from .._abi import utf8

T = TypeVar("T")

# Past the core's limit on depth, so that nothing deeper is read by a policy.
_COPIED_LEVELS = 70
_COPIED_VALUES = 1 << 20
_CONTAINER_COST = 8
_CONTAINERS = frozenset({dict, list, tuple, set, bytearray})
_as_json = json.JSONEncoder(sort_keys=True, check_circular=False).encode

#: The one key of what stands for a part that could not be read.
UNREADABLE = "$unreadable"


def encode(value: object, unreadable: list[str]) -> str:
    """JSON, with NaN for what is not data, which matters only if a policy reads it."""
    try:
        return _json.dumps(value, unreadable)
    except _json.TooLarge as error:
        unreadable.append(str(error))
        return "NaN"


def is_data(value: object) -> bool:
    try:
        _json.dumps_strict(value)
    except _json.Unreadable:
        return False
    return True


def snapshot(value: T) -> T:
    """Copies the built-in containers, so that a later change cannot slip past the check.

    Those that are too large to copy are shared, as objects are.
    """
    copied: T = _Snapshot().copy(value, _COPIED_LEVELS)
    return copied


class _Snapshot:
    def __init__(self) -> None:
        self._copies: dict[int, Any] = {}
        self._room = _COPIED_VALUES

    def copy(self, value: Any, levels: int) -> Any:
        kind = type(value)
        if kind not in _CONTAINERS or levels == 0:
            return value
        if (key := id(value)) in self._copies:
            return self._copies[key]
        if len(value) + _CONTAINER_COST > self._room:
            return value
        self._room -= len(value) + _CONTAINER_COST
        # Entered first, so that a cycle stays one.
        copy = self._copies[key] = value if kind is tuple else value.copy()
        if kind is dict:
            for name, item in copy.items():
                if type(item) in _CONTAINERS:
                    copy[name] = self.copy(item, levels - 1)
        elif kind in (list, tuple) and not _CONTAINERS.isdisjoint(map(type, copy)):
            items = [self.copy(item, levels - 1) for item in copy]
            if kind is list:
                copy[:] = items
            else:
                self._copies[key] = tuple(items)
        return self._copies[key]


def restored(original: object, sent: bytes, after: Any) -> Any:
    """A rewrite, with the caller's own objects wherever it changed nothing."""
    try:
        return _restore(original, json.loads(sent), after)
    except (RecursionError, ValueError):
        return after


def _restore(original: Any, before: Any, after: Any) -> Any:
    if _is_same(before, after):
        return original
    if isinstance(before, dict) and isinstance(after, dict):
        return _restore_fields(original, before, after)
    if isinstance(after, list) and isinstance(original, (list, tuple)):
        items = [_restore(*each) for each in zip(original, before, after, strict=False)]
        items += after[len(items) :]
        if hasattr(original, "_make") and len(items) == len(original):
            return original._make(items)
        return tuple(items) if isinstance(original, tuple) else items
    if isinstance(after, str) and isinstance(original, (bytes, bytearray)):
        return after.encode()
    return after


def _restore_fields(original: Any, before: dict[str, Any], after: dict[str, Any]) -> Any:
    if isinstance(original, Mapping):
        # A key such as 7 went as "7".
        if len(before) != len(original):
            return after
        keys = dict(zip(before, original, strict=True))
        # In the caller's order, since the core sorts keys.
        kept = {
            own: _restore(original[own], before[key], after[key])
            for key, own in keys.items()
            if key in after
        }
        return kept | {key: it for key, it in after.items() if key not in keys}
    try:
        if before.keys() != after.keys():
            return after
        fields = {key: _restore(getattr(original, key), before[key], after[key]) for key in after}
        if dataclasses.is_dataclass(original) and not isinstance(original, type):
            rebuilt = dataclasses.replace(original, **fields)
        elif hasattr(original, "model_construct"):
            # Not a copy, whose private attributes could keep what was redacted.
            rebuilt = original.model_construct(original.model_fields_set, **fields)
        else:
            rebuilt = type(original)(**fields)
        return rebuilt if _is_same(json.loads(encode(rebuilt, [])), after) else after
    except Exception:
        return after


def is_unreadable(value: object) -> bool:
    """Only with text under the key. The core reads, and may rewrite, any other such map."""
    return isinstance(value, dict) and len(value) == 1 and isinstance(value.get(UNREADABLE), str)


def _is_same(before: Any, after: Any) -> bool:
    if is_unreadable(after):
        return True
    # At the speed of C. As JSON, `True` is not 1.
    if type(after) in (dict, list) and before == after and _as_json(before) == _as_json(after):
        return True
    if isinstance(before, dict) and isinstance(after, dict):
        return before.keys() == after.keys() and all(_is_same(before[k], after[k]) for k in after)
    if isinstance(before, list) and isinstance(after, list):
        return len(before) == len(after) and all(map(_is_same, before, after))
    if isinstance(before, str) and before != after:
        return bool(utf8(before).decode() == after)
    return bool(before == after) and isinstance(before, bool) == isinstance(after, bool)
