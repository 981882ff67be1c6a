"""The component model's canonical ABI: how each WIT type lies in arguments and in memory.

A flat value is kept as its bit pattern, so the cases of a variant can share places.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import Any, Protocol

_SPAN = struct.Struct("<II")


class Guest(Protocol):
    def put(self, data: bytes | bytearray, align: int) -> int:
        """Copies data into a new allocation, which the callee frees."""


class Handle:
    """A resource inside one instance."""

    __slots__ = ("destructor", "guest", "pointer")

    def __init__(self, guest: Guest, destructor: str, pointer: int) -> None:
        self.guest: Guest | None = guest
        self.destructor, self.pointer = destructor, pointer


def utf8(text: str) -> bytes:
    """A lone surrogate becomes U+FFFD, as it does in every other host."""
    try:
        return str.encode(text)
    except UnicodeEncodeError:
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").encode()


def _aligned(offset: int, align: int) -> int:
    return -(-offset // align) * align


class Type:
    size: int
    align: int
    places = 1

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        raise NotImplementedError

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        raise NotImplementedError

    def store(self, guest: Guest, value: Any, out: bytearray, at: int) -> None:
        flat: list[int] = []
        self.flatten(guest, value, flat)
        out[at : at + self.size] = flat[0].to_bytes(self.size, "little")


class Scalar(Type):
    def __init__(self, code: str) -> None:
        self.format = struct.Struct("<" + code)
        self.size = self.align = self.format.size

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        out.append(int.from_bytes(self.format.pack(value), "little"))

    def store(self, guest: Guest, value: Any, out: bytearray, at: int) -> None:
        self.format.pack_into(out, at, value)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        return self.format.unpack_from(memory, at)[0]


class Enum(Type):
    size = align = 1

    def __init__(self, names: list[str]) -> None:
        self.names = names

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        out.append(self.names.index(value))

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        return self.names[memory[at]]


class Resource(Type):
    size = align = 4

    def __init__(self, destructor: str, *, owned: bool) -> None:
        self.destructor, self.owned = destructor, owned

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        if value.guest is not guest or value.destructor != self.destructor:
            raise ValueError("the handle is dropped, of another type, or from another instance")
        if self.owned:
            value.guest = None
        out.append(value.pointer)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        return Handle(guest, self.destructor, int.from_bytes(memory[at : at + 4], "little"))


class _Span(Type):
    size, align, places = 8, 4, 2

    def put(self, guest: Guest, value: Any) -> tuple[int, int]:
        raise NotImplementedError

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        out.extend(self.put(guest, value))

    def store(self, guest: Guest, value: Any, out: bytearray, at: int) -> None:
        _SPAN.pack_into(out, at, *self.put(guest, value))


class Bytes(_Span):
    def put(self, guest: Guest, value: Any) -> tuple[int, int]:
        return guest.put(value, 1), len(value)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        start, length = _SPAN.unpack_from(memory, at)
        return bytes(memory[start : start + length])


class String(_Span):
    def put(self, guest: Guest, value: Any) -> tuple[int, int]:
        data = value if type(value) is bytes else utf8(value)
        return guest.put(data, 1), len(data)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        start, length = _SPAN.unpack_from(memory, at)
        return str(memory[start : start + length], "utf-8")


class List(_Span):
    def __init__(self, item: Type) -> None:
        self.item = item

    def put(self, guest: Guest, value: Any) -> tuple[int, int]:
        item = self.item
        data = bytearray(item.size * len(value))
        for index, each in enumerate(value):
            item.store(guest, each, data, index * item.size)
        return guest.put(data, item.align), len(value)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        start, length = _SPAN.unpack_from(memory, at)
        load, size = self.item.load, self.item.size
        return [load(guest, memory, at) for at in range(start, start + length * size, size)]


class Record(Type):
    """With positions for keys, this is a tuple."""

    def __init__(self, fields: dict[str, Type] | dict[int, Type]) -> None:
        self.fields: list[tuple[str | int, Type, int]] = []
        end = 0
        for key, field in fields.items():
            offset = _aligned(end, field.align)
            self.fields.append((key, field, offset))
            end = offset + field.size
        self.align = max((field.align for field in fields.values()), default=1)
        self.size = _aligned(end, self.align)
        self.places = sum(field.places for field in fields.values())

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        for key, field, _ in self.fields:
            field.flatten(guest, value[key], out)

    def store(self, guest: Guest, value: Any, out: bytearray, at: int) -> None:
        for key, field, offset in self.fields:
            field.store(guest, value[key], out, at + offset)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        return {key: field.load(guest, memory, at + offset) for key, field, offset in self.fields}


class _Tagged(Type):
    def __init__(self, cases: Iterable[Type | None]) -> None:
        payloads = [case for case in cases if case is not None]
        # The tag is one byte, so the payload starts at the alignment.
        self.align = max((it.align for it in payloads), default=1)
        self.size = self.align + _aligned(max((it.size for it in payloads), default=0), self.align)
        self.places = 1 + max((it.places for it in payloads), default=0)


class Option(_Tagged):
    def __init__(self, item: Type) -> None:
        super().__init__([item])
        self.item = item

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        if value is None:
            out.extend([0] * self.places)
        else:
            out.append(1)
            self.item.flatten(guest, value, out)

    def store(self, guest: Guest, value: Any, out: bytearray, at: int) -> None:
        if value is not None:
            out[at] = 1
            self.item.store(guest, value, out, at + self.align)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        return self.item.load(guest, memory, at + self.align) if memory[at] else None


class Variant(_Tagged):
    def __init__(self, cases: dict[str, Type | None]) -> None:
        super().__init__(cases.values())
        self.by_tag = list(cases.items())
        self.by_name = {name: (tag, case) for tag, (name, case) in enumerate(self.by_tag)}

    def flatten(self, guest: Guest, value: Any, out: list[int]) -> None:
        tag, case = self.by_name[value[0]]
        end = len(out) + self.places
        out.append(tag)
        if case is not None:
            case.flatten(guest, value[1], out)
        out.extend([0] * (end - len(out)))

    def store(self, guest: Guest, value: Any, out: bytearray, at: int) -> None:
        out[at], case = self.by_name[value[0]]
        if case is not None:
            case.store(guest, value[1], out, at + self.align)

    def load(self, guest: Guest, memory: memoryview, at: int) -> Any:
        name, case = self.by_tag[memory[at]]
        return name, None if case is None else case.load(guest, memory, at + self.align)


PRIMITIVES: dict[str, Type] = {
    "bool": Scalar("?"),
    "u32": Scalar("I"),
    "u64": Scalar("Q"),
    "s64": Scalar("q"),
    "f64": Scalar("d"),
    "string": String(),
}
