"""Turns a function's parameters into a call's arguments, and back."""

from __future__ import annotations

import functools
import inspect
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from inspect import Parameter
from typing import Any

from ._values import is_data
from ._waiting import Steps, drive, drive_async, is_async

Tool = Callable[[dict[str, Any]], Any]
# Takes the tool's name, the arguments and the tool.
Start = Callable[[str, dict[str, Any], Tool], Steps[Any]]

_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def governed(function: Any, name: str | None, ignore: Collection[str], start: Start) -> Any:
    if isinstance(function, (staticmethod, classmethod)):
        return type(function)(governed(function.__func__, name, ignore, start))
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"govern takes a function, not {function!r}; give a name as `name=`")
    tool_name = getattr(function, "__name__", None) if name is None else name
    if not isinstance(tool_name, str) or tool_name in ("", "<lambda>"):
        raise TypeError(f"{function!r} has no name for policies to match; pass `name=`")
    parameters = _Parameters(function, tool_name, ignore)

    def steps(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Steps[Any]:
        seen, unseen = parameters.by_name(args, kwargs)
        return start(tool_name, seen, lambda allowed: parameters.call(allowed, unseen))

    @functools.wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        return drive(steps(args, kwargs))

    @functools.wraps(function)
    async def guarded_async(*args: Any, **kwargs: Any) -> Any:
        return await drive_async(steps(args, kwargs))

    @functools.wraps(function)
    def guarded_generator(*args: Any, **kwargs: Any) -> Iterator[Any]:
        # Not `yield from`, which would close it from inside the garbage collector.
        for item in drive(steps(args, kwargs)):  # noqa: UP028
            yield item

    @functools.wraps(function)
    async def guarded_async_generator(*args: Any, **kwargs: Any) -> AsyncIterator[Any]:
        async with await drive_async(steps(args, kwargs)) as items:
            async for item in items:
                yield item

    for it in (function, type(function).__call__):
        if inspect.isgeneratorfunction(it):
            return guarded_generator
        if inspect.isasyncgenfunction(it):
            return guarded_async_generator
    return guarded_async if is_async(function) else guarded


class _Parameters:
    def __init__(self, function: Callable[..., Any], name: str, ignore: Collection[str]) -> None:
        self._function = function
        self._name = name
        self._signature = inspect.signature(function)
        self._all = self._signature.parameters
        if isinstance(ignore, str):
            raise TypeError(f"`ignore` is a list of parameters, such as [{ignore!r}]")
        for key in ignore:
            if key not in self._all or self._all[key].kind in _VARIADIC:
                raise TypeError(f"{name} has no parameter {key!r} to ignore")
        self._ignored = frozenset(ignore)
        # A default such as a sentinel is the tool's own business.
        self._defaults = {
            key: it.default
            for key, it in self._all.items()
            if it.default is not Parameter.empty and key not in ignore and is_data(it.default)
        }
        first = next(iter(self._all), None)
        self._receiver = first if first in ("self", "cls") else None
        self._owner = getattr(function, "__qualname__", "").split(".")[-2:-1]

    def by_name(
        self, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The arguments that policies see, and those that they do not."""
        try:
            given = self._signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{self._name}() {error}") from None
        seen, unseen = dict(self._defaults), {}
        for key, value in given.items():
            if key in self._ignored or (key == self._receiver and self._is_owner(value)):
                unseen[key] = value
            elif self._all[key].kind is not Parameter.VAR_KEYWORD:
                seen[key] = value
            else:
                # One would hide the other from the policies.
                if clash := next((it for it in value if it != key and it in self._all), None):
                    raise TypeError(f"{self._name}() got {clash!r} as a parameter and in **{key}")
                seen.update(value)
        return seen, unseen

    def call(self, allowed: dict[str, Any], unseen: dict[str, Any]) -> Any:
        rest = {**allowed, **unseen}
        args: list[Any] = []
        for key, parameter in self._all.items():
            if parameter.kind is Parameter.VAR_POSITIONAL:
                items = rest.pop(key, ())
                if not isinstance(items, (list, tuple)):
                    raise TypeError(f"a policy's rewrite of {self._name} has no list for *{key}")
                args.extend(items)
            elif parameter.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
                args.append(rest.pop(key, parameter.default))
                if args[-1] is Parameter.empty:
                    raise TypeError(f"a policy's rewrite of {self._name} has no {key!r}")
        return self._function(*args, **rest)

    def _is_owner(self, value: object) -> bool:
        """A name alone does not make a method: a function's `cls` may be a model's text."""
        classes = (value if isinstance(value, type) else type(value)).__mro__
        return any([it.__name__] == self._owner for it in classes)
