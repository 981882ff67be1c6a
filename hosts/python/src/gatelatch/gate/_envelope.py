"""Writes the application's values for the protocol, in bounded time and memory.

A part that is not data, or is too large, is written as `{"$unreadable": why}`. It denies a call
only if a policy reads it.
"""

from __future__ import annotations

import json
from itertools import chain
from json.encoder import encode_basestring_ascii as quoted
from typing import Any, NamedTuple

from .. import _json
from .._log import describe
from ._values import UNREADABLE, is_unreadable, restored

# What the core builds from one request, which is more than any policy reads.
_MAX_VALUES = (1 << 21) + (1 << 16)
_MAX_BYTES = 48 << 20
# The same time's worth of values, where each is converted by Python code.
_MAX_SLOW_VALUES = 1 << 18
# A map this small is written field by field, so that one large field hides no other.
_MAX_SPLIT_FIELDS = 256
_SHORT_TEXT = 256
_SLICE = 1 << 20
_MAX_DEPTH = 128
_PLAIN = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Sent(NamedTuple):
    """A value, and how the core saw it."""

    value: Any
    json: bytes
    levels: int = 0

    @staticmethod
    def of(value: object, levels: int = 2) -> Sent:
        """`levels` of maps are split: a call's own, and its arguments."""
        return Sent(value, written(value, levels), levels)

    def has_changed(self) -> bool:
        return written(self.value, self.levels) != self.json

    def restored(self, rewritten: Any) -> Any:
        """A field that the core left out is put back without being read again."""
        own = self.value
        if type(own) is dict and type(rewritten) is dict and len(self.json) > _SLICE:
            kept = {key: it for key, it in own.items() if is_unreadable(rewritten.get(key))}
            if kept:
                rest = Sent.of({key: it for key, it in own.items() if key not in kept}, self.levels)
                return restored(rest.value, rest.json, rewritten) | kept
        return restored(own, self.json, rewritten)


def written(value: object, levels: int = 0) -> bytes:
    parts: list[str] = []
    _Writer().write(value, levels, parts)
    return "".join(parts).encode()


def _mark(why: str) -> dict[str, str]:
    return {UNREADABLE: why}


class _Writer:
    def __init__(self) -> None:
        self._values, self._bytes, self._slow_values = _MAX_VALUES, _MAX_BYTES, _MAX_SLOW_VALUES
        # Parts that are too large use up this, and leave the room to the others.
        self._patience = 2 * _MAX_VALUES

    def write(self, value: Any, levels: int, parts: list[str]) -> None:
        if type(value) is str and len(value) <= _SHORT_TEXT:
            parts.append(quoted(value))
        elif levels and type(value) is dict and _can_split(value):
            for at, (key, item) in enumerate(list(value.items())):
                parts.append(f"{',' if at else '{'}{quoted(key)}:")
                self.write(item, levels - 1, parts)
            parts.append("}")
        else:
            parts.append(self._whole(value))

    def _whole(self, value: object) -> str:
        room = self._values, self._bytes
        try:
            self._measure(value)
            return _json.encoder(self._simpler, allow_nan=False)(value)
        except Exception:
            self._patience -= room[0] - self._values
            self._values, self._bytes = room if self._patience > 0 else (0, room[1])
        # The slow way finds the parts at fault, such as NaN or a cycle.
        copier = _json.Copier(None, _mark, self._slow_values)
        try:
            copy = copier.copy(value, "")
            self._values, self._bytes = max(room[0], 0), room[1]
            self._measure(copy)
            return _PLAIN(copy)
        except Exception as error:
            self._values, self._bytes = room if self._patience > 0 else (0, room[1])
            return _PLAIN(_mark(describe(error)))
        finally:
            self._slow_values = copier.values_left

    def _simpler(self, value: object) -> object:
        self._slow_values -= 1
        if self._slow_values < 0:
            raise _json.TooLarge
        simple = _json.simpler(value)
        if isinstance(simple, (dict, list)):
            self._slow_values -= 2
        self._measure(simple)
        return simple

    def _measure(self, value: object) -> None:
        """Takes its room, or raises. A level at a time, which leaves the loops to C."""
        if isinstance(value, str) and len(value) <= _SHORT_TEXT:
            return
        level = [value]
        for _ in range(_MAX_DEPTH):
            kinds = set(map(type, level))
            self._measure_texts(_of(level, kinds, str))
            lists, maps = _of(level, kinds, (list, tuple)), _of(level, kinds, dict)
            if not (lists or maps):
                return
            count = sum(map(len, lists)) + sum(map(len, maps))
            if count > self._values:
                raise _json.TooLarge
            self._values -= count
            level = list(chain.from_iterable(chain(lists, maps, map(dict.values, maps))))
        raise _json.TooLarge

    def _measure_texts(self, texts: list[str]) -> None:
        size = sum(map(len, texts))
        if _SLICE < size <= self._bytes:
            # An escape takes up to twelve bytes for one character.
            size = sum(len(quoted(it)) - 2 for it in texts if len(it) <= _SLICE)
            for text in (it for it in texts if len(it) > _SLICE):
                slices = (text[at : at + _SLICE] for at in range(0, len(text), _SLICE))
                size += sum(len(quoted(it)) - 2 for it in slices)
        if size > self._bytes:
            raise _json.TooLarge
        self._bytes -= size


def _can_split(fields: dict[Any, Any]) -> bool:
    is_few = 0 < len(fields) <= _MAX_SPLIT_FIELDS
    return is_few and all(type(key) is str and len(key) <= _SHORT_TEXT for key in fields)


def _of(level: list[Any], kinds: set[type], wanted: Any) -> list[Any]:
    found = [kind for kind in kinds if issubclass(kind, wanted)]
    if len(found) == len(kinds):
        return level
    return [it for it in level if type(it) in found] if found else []
