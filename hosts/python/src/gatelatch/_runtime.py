"""Runs the component's core module, and calls its WIT functions by name.

| WIT | Python |
|---|---|
| record | a dict with snake_case keys |
| enum | its WIT name |
| variant, result | `(case, payload)`, where a result's case is `"ok"` or `"err"` |
| option | the value or None |
| string | text, or on the way in its UTF-8 |
| list<u8> | bytes |
| resource | a `Handle`, freed by `drop` or by passing it to a function that takes it over |
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import wasmtime

from . import _abi, _cache, _native, _text_method, _wit
from ._abi import Handle
from ._native import Trap

__all__ = ["Handle", "Instance", "Limits", "Trap", "limits"]

_FILES = Path(__file__).with_name("_wasm")
_DROP = "[resource-drop]"


class _Program:
    """What all instances share."""

    def __init__(self) -> None:
        config = wasmtime.Config()
        config.memory_may_move = False
        self.engine = wasmtime.Engine(config)
        self.module = _cache.compiled(self.engine, (_FILES / "gatelatch.wasm").read_bytes())
        self.signatures = _wit.read(it.read_text("utf-8") for it in _FILES.glob("*.wit"))
        #: For each import, the destructor that it must run, if any.
        self.imports = [_destructor(it.module, it.name or "") for it in self.module.imports]
        self.resources = wasmtime.Module(self.engine, _resource_module(self.imports))
        self.glue = wasmtime.Module(self.engine, _text_method.GLUE)


def _destructor(module: str, name: str) -> str | None:
    if not name.startswith(_DROP):
        return None
    return f"{module.removeprefix('[export]')}#[dtor]{name.removeprefix(_DROP)}"


def _resource_module(imports: list[str | None]) -> str:
    """The core module imports only its resources' bookkeeping. A handle is the pointer itself."""
    identity = "(result i32) local.get 0"
    functions = (
        f'(func (export "{index}") (param i32) {identity})'
        if destructor is None
        else f'(func (export "{index}") (param i32) '
        f"(call_indirect (param i32) (local.get 0) (i32.const {index})))"
        for index, destructor in enumerate(imports)
    )
    return f'(module (table (export "destructors") {len(imports)} funcref) {"".join(functions)})'


_compile = functools.cache(_Program)
_compiling = threading.Lock()


class _Function(NamedTuple):
    address: _native.Address
    parameters: _abi.Record
    result: _abi.Type | None
    free_result: _native.Address | None


class Instance:
    """One WebAssembly instance, for one thread at a time. After a `Trap`, every call raises it."""

    def __init__(self) -> None:
        with _compiling:
            program = _compile()
        store = wasmtime.Store(program.engine)
        try:
            resources: Any = wasmtime.Instance(store, program.resources, []).exports(store)
            imports = [resources[str(index)] for index in range(len(program.imports))]
            exports: Any = wasmtime.Instance(store, program.module, imports).exports(store)
        except (wasmtime.WasmtimeError, wasmtime.Trap) as error:
            raise Trap(f"the engine cannot start: {error}") from error
        for index, destructor in enumerate(program.imports):
            if destructor is not None:
                resources["destructors"].set(store, index, exports[destructor])
        self._store, self._exports = store, exports
        self._signatures = program.signatures
        self._functions: dict[tuple[str, str], _Function] = {}
        self._heap = _Heap(store, exports["memory"], exports["cabi_realloc"])

    @property
    def is_dead(self) -> bool:
        return self._heap.failure is not None

    def call(self, interface: str, function: str, *arguments: Any) -> Any:
        """Calls a function by its canonical name, such as `[method]engine.evaluate`."""
        key = interface, function
        address, parameters, result, free_result = self._functions.get(key) or self._find(key)
        if len(arguments) != len(parameters.fields):
            raise TypeError(f"{function} takes {len(parameters.fields)} arguments")
        heap = self._heap
        flat: list[int] = []
        if parameters.places <= _native.MAX_FLAT_ARGUMENTS:
            parameters.flatten(heap, arguments, flat)
        else:
            data = bytearray(parameters.size)
            parameters.store(heap, arguments, data, 0)
            flat.append(heap.put(data, parameters.align))
        at = heap.call(address, flat)
        if result is None:
            return None
        if result.places == 1:
            return result.load(heap, heap.result, 0)
        value = result.load(heap, heap.memory(), at)
        if free_result is not None:
            heap.call(free_result, (at,), True)
        return value

    def bind_text_method(
        self, interface: str, method: str, handle: Handle
    ) -> Callable[[str, int], str]:
        """A faster `call`, for a `func(string, s64) -> string`. The handle must outlive it."""
        export = self._signatures[interface, method].export
        names = ["memory", "cabi_realloc", export, f"cabi_post_{export}"]
        imports = [self._exports[name] for name in names]
        glue: Any = wasmtime.Instance(self._store, _compile().glue, imports).exports(self._store)
        functions = map(_native.address, [glue["run"], *imports[2:]])
        return _text_method.bind(self._heap, self._heap.put, handle.pointer, *functions)

    def drop(self, handle: Handle) -> None:
        """Frees a resource. Does nothing if it is gone already, or the instance is dead."""
        if handle.guest is self._heap and not self.is_dead:
            handle.guest = None
            self._heap.call(_native.address(self._exports[handle.destructor]), (handle.pointer,))

    def _find(self, key: tuple[str, str]) -> _Function:
        export, parameters, result = self._signatures[key]
        free_result = self._exports.get(f"cabi_post_{export}")
        function = self._functions[key] = _Function(
            _native.address(self._exports[export]),
            _abi.Record(dict(enumerate(parameters))),
            result,
            None if free_result is None else _native.address(free_result),
        )
        return function


class _Heap(_native.Machine):
    def __init__(
        self, store: wasmtime.Store, memory: wasmtime.Memory, realloc: wasmtime.Func
    ) -> None:
        super().__init__(store, memory)
        self._realloc = _native.address(realloc)

    def put(self, data: bytes | bytearray, align: int) -> int:
        if not data:
            return align
        if len(data) >= 1 << 31:
            raise Trap("a value of 2 GiB or more does not fit in the engine's memory")
        start = self.call(self._realloc, (0, 0, align, len(data)), True)
        end = start + len(data)
        self.memory(end)[start:end] = data
        return start


class Limits(NamedTuple):
    file_bytes: int
    audit_entries: int
    folder_file_names: list[str]


@functools.cache
def limits() -> Limits:
    return Limits(**Instance().call("types", "get-limits"))
