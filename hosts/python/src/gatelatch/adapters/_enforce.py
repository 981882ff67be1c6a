"""Takes a framework's tool call through the gate. Only the tool's own error gets out."""

from __future__ import annotations

import json
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ..gate import Gate
from ..gate._guard import Guard
from ..gate._waiting import Steps, drive, drive_async
from ._context import Context as Context
from ._context import ContextReader

T = TypeVar("T")
Arguments = dict[str, Any]
Review = Mapping[str, Any]

GuardSource = Guard | Callable[[], Guard]
"""A gate, a session, or a function that gives the one in force, such as a `ContextVar`'s `get`."""


@dataclass(frozen=True)
class Results(Generic[T]):
    """How a framework's results and the gate's data become each other."""

    show: Callable[[T], Any]
    rewrite: Callable[[T, Any], T]
    refuse: Callable[[str], T]


@dataclass(frozen=True)
class Call:
    name: str
    # A function, so that a failure to read them is a refusal.
    arguments: Callable[[], Mapping[str, Any]]
    # Names the session of the agent's run, where the framework tells runs apart.
    run_id: str | None = None
    approval: Review | None = None


class Enforcer:
    def __init__(
        self, source: GuardSource, context: Context | None, hide_denied: bool = False
    ) -> None:
        # Raised at setup, since these mistakes would otherwise show only as refused calls.
        if not isinstance(source, Guard) and (isinstance(source, type) or not callable(source)):
            raise TypeError("expected a gate, a session, or a function that gives one")
        self._source = source
        self._context = ContextReader(context)
        self._hide_denied = hide_denied

    def __deepcopy__(self, memo: object) -> Enforcer:
        """Frameworks copy their tools, and a copy must spend the same budgets."""
        return self

    def is_like(self, other: Enforcer) -> bool:
        return vars(self) == vars(other)

    def hides(self, name: str) -> bool:
        return self._hide_denied and self._guard(None).always_denies(name)

    def run(self, call: Call, work: Callable[[Arguments], T], results: Results[T]) -> T:
        attempt = _Attempt(results)

        def tool(arguments: Arguments) -> Any:
            with attempt.own_errors():
                result = work(arguments)
            return attempt.show(result)

        try:
            guard, fields = drive(self._setting(call))
            if call.approval is not None:
                approval = _approval_of(call)
                return attempt.finish(guard.resume(approval, tool, tool_name=call.name, **fields))
            return attempt.finish(guard.run(call.name, call.arguments(), tool, **fields))
        except Exception as error:
            return attempt.fail(error)

    async def run_async(
        self, call: Call, work: Callable[[Arguments], Awaitable[T]], results: Results[T]
    ) -> T:
        attempt = _Attempt(results)

        async def tool(arguments: Arguments) -> Any:
            with attempt.own_errors():
                result = await work(arguments)
            return attempt.show(result)

        try:
            guard, fields = await drive_async(self._setting(call))
            if call.approval is not None:
                running = guard.resume_async(
                    _approval_of(call), tool, tool_name=call.name, **fields
                )
            else:
                running = guard.run_async(call.name, call.arguments(), tool, **fields)
            return attempt.finish(await running)
        except Exception as error:
            return attempt.fail(error)

    def review_of(self, call: Call) -> Review | None:
        """The review that a call waits for. On an error there is none, and `run` refuses."""
        try:
            guard, fields = drive(self._setting(call))
            return guard.preview(_whole(call, fields)).review
        except Exception:
            return None

    async def review_of_async(self, call: Call) -> Review | None:
        try:
            guard, fields = await drive_async(self._setting(call))
            return (await guard.preview_async(_whole(call, fields))).review
        except Exception:
            return None

    def end_run(self, run_id: str | None) -> None:
        if isinstance(self._source, Gate) and run_id is not None and self._context.may_lack_session:
            self._source.session(session_id=run_id).end()

    def _setting(self, call: Call) -> Steps[tuple[Guard, dict[str, Any]]]:
        fields = yield from self._context.read()
        return self._guard(None if "session_id" in fields else call.run_id), fields

    def _guard(self, run_id: str | None) -> Guard:
        source = self._source
        if isinstance(source, Gate) and run_id is not None:
            return source.session(session_id=run_id)
        guard = source if isinstance(source, Guard) else source()
        if not isinstance(guard, Guard):
            raise TypeError(f"expected a gate or a session, not {type(guard).__name__}")
        return guard


class _Attempt(Generic[T]):
    """One call: it keeps the framework's result, and knows the tool's errors from all others."""

    def __init__(self, results: Results[T]) -> None:
        self._results = results
        self._own_error: Exception | None = None
        self._ended: tuple[T, Any] | None = None

    @contextmanager
    def own_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._own_error = error
            raise

    def show(self, result: T) -> Any:
        shown = self._results.show(result)
        if isinstance(shown, (Iterator, AsyncIterator)):
            raise TypeError(
                "the tool gave an iterator, which an adapter cannot pass on; use a list"
            )
        self._ended = (result, shown)
        return shown

    def finish(self, checked: Any) -> T:
        if self._ended is None:
            raise RuntimeError("the gate did not run the tool")
        result, shown = self._ended
        return result if checked is shown else self._results.rewrite(result, checked)

    def fail(self, error: Exception) -> T:
        if error is self._own_error:
            raise error
        return self._results.refuse(refusal(str(error) or type(error).__name__))


def refusal(reason: str) -> str:
    """What the model is told."""
    return f"Refused by policy: {reason}"


def _whole(call: Call, fields: dict[str, Any]) -> dict[str, Any]:
    return {**fields, "tool_name": call.name, "arguments": dict(call.arguments())}


def _approval_of(call: Call) -> Review:
    """The gate runs the arguments in the review, but cannot know which tool gets them."""
    if call.approval is None or call.approval["call"]["tool_name"] != call.name:
        raise ValueError("the approval is for another call")
    return call.approval


def parse_arguments(arguments: object) -> Arguments:
    """A model's arguments, which may still be JSON text."""
    if arguments is None or arguments == "":
        return {}
    parsed = json.loads(arguments) if isinstance(arguments, str) else arguments
    if not isinstance(parsed, Mapping):
        raise TypeError("the arguments are not a JSON object")
    return dict(parsed)


def data_or_text(value: object) -> Any:
    """For a framework that gives the model `str(value)`, which may say more than its fields do."""
    return value if _is_plain(value) else str(value)


def _is_plain(value: Any) -> bool:
    if type(value) is dict:
        return all(type(key) is str and _is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(_is_plain, value))
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (str, int, bool)
