"""Python values as JSON text for the core.

What has no JSON form is written as `NaN`. The core takes that for unreadable, and denies when a
policy reads it.
"""

from __future__ import annotations

import dataclasses
import datetime
import enum
import json
import math
import numbers
import os
import sys
from collections import UserString
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from ._log import describe

# Well past the core's own limits, which decide. These only bound the work done here.
_MAX_DEPTH = 128
_MAX_VALUES = 4 << 20
_MAX_LENGTH = 128 << 20
_MAX_BYTES = 48 << 20
_MAX_INTEGER_BITS = 1024

# Looked up only in modules that are loaded already: without one, there is no such value.
_TEXT_TYPES = [
    ("uuid", "UUID"),
    ("ipaddress", "_IPAddressBase"),
    ("pydantic", "AnyUrl"),
    ("pydantic_core", "Url"),
]


class Unreadable(TypeError):
    """A value has no JSON form."""


class TooLarge(Unreadable):
    def __init__(self) -> None:
        super().__init__("it is too large to pass to the engine")


def dumps(value: object, causes: list[str] | None = None) -> str:
    """One line of JSON, with `NaN` for each unreadable part, whose cause is added to `causes`.

    Raises only `TooLarge`.
    """
    try:
        text = _encode(value)
    except Exception:
        text = _encode(Copier(causes).copy(value, ""))
    if len(text) > _MAX_LENGTH:
        raise TooLarge
    return text


def dumps_strict(value: object, name: str = "the value") -> str:
    """As `dumps`, but any unreadable part raises `Unreadable`, which says where it is."""
    causes: list[str] = []
    copy = Copier(causes).copy(value, name)
    if causes:
        raise Unreadable(causes[0])
    return dumps(copy)


def explain(value: object) -> str:
    """What lies behind each `NaN`, to add to the core's message, which knows only of the `NaN`."""
    causes: list[str] = []
    with suppress(TooLarge):
        Copier(causes).copy(value, "")
    return f" (unreadable here: {'; '.join(causes[:3])})" if causes else ""


def _is_a(value: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def simpler(value: Any) -> object:
    """One step from a value that `json` does not know towards one that it does."""
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, (bytes, bytearray, memoryview)):
        if memoryview(value).nbytes > _MAX_BYTES:
            raise TooLarge
        return bytes(value).decode("utf-8", "replace")
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, UserString) or any(_is_a(value, *it) for it in _TEXT_TYPES):
        return str(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) or _is_a(value, "decimal", "Decimal"):
        number: Any = value
        is_whole = abs(number) < 1 << _MAX_INTEGER_BITS and number == int(number)
        return int(number) if is_whole else float(number)
    if isinstance(value, (Mapping, Sequence, Set)):
        if len(value) > (_MAX_VALUES if isinstance(value, Sequence) else _MAX_VALUES // 4):
            raise TooLarge
        if isinstance(value, Mapping):
            return dict(value)
        # A set's order differs from one run to the next, and a decision must not.
        return sorted(value, key=repr) if isinstance(value, Set) else list(value)
    if isinstance(value, SimpleNamespace):
        return vars(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if _is_a(value, "pydantic", "RootModel"):
        return value.root
    if _is_a(value, "pydantic", "BaseModel") or _is_a(value, "pydantic.v1", "BaseModel"):
        # Not `model_dump`, which leaves out excluded fields that the tool still gets.
        return dict(iter(value))
    if _is_a(value, "numpy", "ndarray") or _is_a(value, "numpy", "bool_"):
        if value.size > _MAX_VALUES:
            raise TooLarge
        return value.tolist()
    raise Unreadable(f"a value of type {type(value).__name__} has no JSON form")


def encoder(default: Callable[[Any], object], allow_nan: bool) -> Callable[[object], str]:
    make = getattr(json.encoder, "c_make_encoder", None)
    if make is None:
        return json.JSONEncoder(separators=(",", ":"), default=default, allow_nan=allow_nan).encode
    # What `JSONEncoder.encode` does, without the setting up that is a third of its time.
    quoted = json.encoder.encode_basestring_ascii
    settings = default, quoted, None, ":", ",", False, False, allow_nan
    return lambda value: "".join(make({}, *settings)(value, 0))


_encode = encoder(simpler, allow_nan=True)


class Copier:
    """The slow way, which goes on past what cannot be read."""

    def __init__(
        self,
        causes: list[str] | None,
        mark: Callable[[str], object] = lambda _: math.nan,
        most_values: int = _MAX_VALUES,
    ) -> None:
        self.causes, self.mark = causes, mark
        self.open: set[int] = set()
        self.values_left = most_values

    def copy(self, value: object, path: str) -> object:
        self.values_left -= 1
        if self.values_left < 0:
            raise TooLarge
        try:
            return self.readable(value, path)
        except TooLarge:
            raise
        except Exception as error:
            if self.causes is not None:
                self.causes.append(f"{path.lstrip('.') or 'the value'}: {describe(error)}")
            return self.mark(describe(error))

    def readable(self, value: object, path: str) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            raise Unreadable(f"{value} is not a finite number")
        if isinstance(value, int) and value.bit_length() > _MAX_INTEGER_BITS:
            raise Unreadable("it is an integer of more than 128 bits")
        if value is None or issubclass(type(value), (str, int, float)):
            return value
        if id(value) in self.open or len(self.open) == _MAX_DEPTH:
            raise Unreadable("it is circular, or nested too deeply")
        if isinstance(value, (dict, list, tuple)) and len(value) > self.values_left:
            raise TooLarge
        self.open.add(id(value))
        try:
            if isinstance(value, dict):
                return self.fields(value, path)
            if isinstance(value, (list, tuple)):
                return [self.copy(item, f"{path}[{index}]") for index, item in enumerate(value)]
            return self.readable(simpler(value), path)
        finally:
            self.open.remove(id(value))

    def fields(self, mapping: dict[object, object], path: str) -> dict[str, object]:
        fields: dict[str, object] = {}
        for key, item in _entries(mapping):
            if key not in fields:
                fields[key] = self.copy(item, f"{path}.{key}")
                continue
            # As the core treats a key that comes twice: one value must not hide the other.
            fields[key] = self.mark("two keys have this spelling")
            if self.causes is not None:
                self.causes.append(f"{path}.{key}: two keys have this spelling".lstrip("."))
        return fields


def _entries(mapping: dict[object, object]) -> Iterator[tuple[str, object]]:
    for key, item in list(mapping.items()):
        if not (key is None or isinstance(key, (str, int, float))):
            key = simpler(key) if not isinstance(key, tuple) else key
        if isinstance(key, str):
            yield key, item
        elif key is None or isinstance(key, (int, float)):
            yield json.dumps(key), item
        else:
            raise Unreadable("it has a key that is neither text nor a number")
