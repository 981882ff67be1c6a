"""What a gate and its sessions have in common."""

from __future__ import annotations

from collections.abc import AsyncIterable, Awaitable, Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar, overload

from .._sources import UNSET, mistyped
from ..identity import Key
from ._call import Call
from ._decision import GateDecision
from ._dispatch import Dispatched, Send, dispatch
from ._endpoint import Endpoint
from ._envelope import Sent, written
from ._govern import Tool, governed
from ._settings import text
from ._streams import AsyncStream, Relay, Stream, relay_result
from ._values import snapshot
from ._waiting import Steps, drive, drive_async

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Fields = Mapping[str, Any]
Context = Fields | Callable[[dict[str, Any]], Fields]


class Guard:
    """A gate, or one of its sessions. Threads and event loops can share one."""

    def __init__(self, endpoint: Endpoint, session: str | None = None) -> None:
        self._endpoint, self._session = endpoint, session

    def check(self, call: Fields) -> GateDecision:
        """Only asks. It counts toward limits, but takes no slot and asks no approver."""
        return drive(self._open("call.check", lambda: call).decide())

    async def check_async(self, call: Fields) -> GateDecision:
        """As `check`, but the loop goes on while a backend, model or custom policy works."""
        return await drive_async(self._open("call.check", lambda: call).decide())

    def check_result(self, call: Fields, result: object) -> GateDecision:
        """Asks whether a result may be used. Pass the call as it was made, with its rewrites."""
        return drive(self._check_result(call, result))

    async def check_result_async(self, call: Fields, result: object) -> GateDecision:
        """As `check_result`."""
        return await drive_async(self._check_result(call, result))

    def preview(self, call: Fields) -> GateDecision:
        """What `check` would say, with nothing counted or recorded. No call may run on it."""
        return drive(self._open("call.preview", lambda: call).decide())

    async def preview_async(self, call: Fields) -> GateDecision:
        """As `preview`."""
        return await drive_async(self._open("call.preview", lambda: call).decide())

    def always_denies(self, tool_name: str) -> bool:
        """Whether every call of the tool is certain to be denied, so that it can be hidden."""
        return bool(self._endpoint.ask("gate.always_denies", tool=text("tool_name", tool_name)))

    @overload
    def run(
        self, tool_name: str, arguments: Fields, tool: Callable[[dict[str, Any]], T], **fields: Any
    ) -> T: ...
    @overload
    def run(self, tool_name: str, arguments: str, tool: Callable[[str], T], **fields: Any) -> T: ...
    def run(self, tool_name: str, arguments: Any, tool: Callable[[Any], T], **fields: Any) -> T:
        """Checks a call, gives `tool` the arguments as rewritten, and checks its result.

        `fields` are more for policies to read, such as `agent_id`. A refusal raises
        `PolicyDeniedError`. If the tool gives an iterator, you get a `Stream` of its checked items.
        """
        result: T = drive(self._run(tool_name, arguments, tool, fields, streams=True))
        return result

    @overload
    async def run_async(
        self,
        tool_name: str,
        arguments: Fields,
        tool: Callable[[dict[str, Any]], Awaitable[T]],
        **fields: Any,
    ) -> T: ...
    @overload
    async def run_async(
        self, tool_name: str, arguments: Fields, tool: Callable[[dict[str, Any]], T], **fields: Any
    ) -> T: ...
    @overload
    async def run_async(
        self, tool_name: str, arguments: str, tool: Callable[[str], Any], **fields: Any
    ) -> Any: ...
    async def run_async(self, tool_name: str, arguments: Any, tool: Any, **fields: Any) -> Any:
        """As `run`. An async tool is cancelled by a time-out or the kill switch."""
        return await drive_async(self._run(tool_name, arguments, tool, fields, streams=True))

    def run_call(self, call: Fields, work: Tool, *, approval: Fields | None = None) -> Any:
        """As `run`, for a whole call, such as a message. `work` gets the call as rewritten.

        `approval` is a saved review of this call, which you thereby say that a person has approved.
        """
        return drive(self._run_call(call, work, approval))

    async def run_call_async(
        self, call: Fields, work: Tool, *, approval: Fields | None = None
    ) -> Any:
        """As `run_call`."""
        return await drive_async(self._run_call(call, work, approval))

    def resume(self, review: Fields, tool: Callable[[dict[str, Any]], T], **fields: Any) -> T:
        """Runs the call in a saved review, which you thereby say that a person has approved.

        `fields` are those that the caller has at present, such as a role.
        """
        result: T = drive(self._resume(review, tool, fields or None))
        return result

    async def resume_async(self, review: Fields, tool: Tool, **fields: Any) -> Any:
        """As `resume`."""
        return await drive_async(self._resume(review, tool, fields or None))

    @overload
    def stream(self, call: Fields, chunks: AsyncIterable[str]) -> AsyncStream[str]: ...
    @overload
    def stream(self, call: Fields, chunks: Iterable[str]) -> Stream[str]: ...
    def stream(self, call: Fields, chunks: Any) -> Any:
        """Checks only the response to a message, as it comes, with no slot and no time-out."""
        if not isinstance(chunks, (Iterable, AsyncIterable)):
            raise mistyped("chunks", "an iterable of text", chunks)
        opened = self._open("call.stream", lambda: call)
        opened.relay = Relay(
            opened, aiter(chunks) if isinstance(chunks, AsyncIterable) else iter(chunks)
        )
        return opened.relay.reader()

    def dispatch(
        self,
        from_agent: str,
        to_agent: str,
        skill: str,
        args: Fields,
        send: Send,
        *,
        key: Key = UNSET,
        coordination_id: str | None = None,
        seconds: int | None = None,
        **fields: Any,
    ) -> Dispatched:
        """Guards a call to another agent, which `send(args, commitment)` makes.

        With a `key`, the call as rewritten is signed and logged first. If that fails, nothing is
        sent. `seconds` is how long the commitment holds.
        """
        call = self._open_dispatch(from_agent, to_agent, skill, args, fields)
        return drive(dispatch(self._endpoint, call, send, key, coordination_id, seconds))

    async def dispatch_async(
        self,
        from_agent: str,
        to_agent: str,
        skill: str,
        args: Fields,
        send: Send,
        *,
        key: Key = UNSET,
        coordination_id: str | None = None,
        seconds: int | None = None,
        **fields: Any,
    ) -> Dispatched:
        """As `dispatch`. An async `send` is cancelled by a time-out or a kill."""
        call = self._open_dispatch(from_agent, to_agent, skill, args, fields)
        return await drive_async(
            dispatch(self._endpoint, call, send, key, coordination_id, seconds)
        )

    def resume_dispatch(
        self,
        review: Fields,
        send: Send,
        *,
        key: Key = UNSET,
        coordination_id: str | None = None,
        seconds: int | None = None,
        **fields: Any,
    ) -> Dispatched:
        """As `resume`, for the review of a call to another agent."""
        call = self._open_review(review, fields or None)
        return drive(dispatch(self._endpoint, call, send, key, coordination_id, seconds))

    async def resume_dispatch_async(
        self,
        review: Fields,
        send: Send,
        *,
        key: Key = UNSET,
        coordination_id: str | None = None,
        seconds: int | None = None,
        **fields: Any,
    ) -> Dispatched:
        """As `resume_dispatch`."""
        call = self._open_review(review, fields or None)
        return await drive_async(
            dispatch(self._endpoint, call, send, key, coordination_id, seconds)
        )

    @overload
    def govern(self, function: F, /, **options: Any) -> F: ...
    @overload
    def govern(
        self,
        /,
        *,
        name: str | None = None,
        context: Context | None = None,
        ignore: Collection[str] = (),
    ) -> Callable[[F], F]: ...
    def govern(self, function: Any = None, /, **options: Any) -> Any:
        """A decorator that sends each call of a function or method through `run`.

        `name` is the tool's name, by default the function's. `context` is more fields, or a
        function from the arguments to them. `ignore` lists parameters that no policy sees.
        """
        decorate = govern(self, **options)
        return decorate if function is None else decorate(function)

    def _open(self, op: str, make_call: Callable[[], object]) -> Call:
        return Call(self._endpoint, op, lambda: self._session).read(make_call)

    def _check_result(self, call: Fields, result: object) -> Steps[GateDecision]:
        opened = self._open("call.check_result", lambda: call)
        opened.result = Sent.of(result, levels=1)
        opened.opening["result"] = opened.result.json
        return opened.decide()

    def _run(
        self, name: str, arguments: Any, tool: Tool, context: Context, streams: bool = False
    ) -> Steps[Any]:
        def call() -> Fields:
            if not isinstance(name, str) or not isinstance(arguments, (Mapping, str)):
                raise TypeError("a tool's name must be text, and its arguments a mapping or JSON")
            own: Any = dict(arguments) if isinstance(arguments, Mapping) else arguments
            fields = context(snapshot(own)) if callable(context) else context
            return {**fields, "tool_name": name, "arguments": own}

        return _started(self._open("call.run", call), _with_arguments(tool), streams)

    def _run_call(self, call: Fields, work: Tool, approval: Fields | None) -> Steps[Any]:
        if not callable(work):
            raise mistyped("work", "a function", work)
        opened = self._open("call.run", lambda: call)
        opened.opening["approval"] = written(approval)
        return _started(opened, work, streams=True)

    def _resume(self, review: Fields, tool: Tool, fields: Fields | None) -> Steps[Any]:
        call = self._open_review(review, fields)
        if call.has("to_agent") and not call.has("tool_name"):
            call.opening["fault"] = "the review is of a call to an agent; use `resume_dispatch`"
        return _started(call, _with_arguments(tool), streams=True)

    def _open_review(self, review: Fields, fields: Fields | None) -> Call:
        call = self._open("call.resume", lambda: review["call"])
        call.opening.update(approval=written(review), call=written(fields, levels=1))
        return call

    def _open_dispatch(self, sender: str, to: str, skill: str, args: Fields, more: Fields) -> Call:
        def call() -> Fields:
            if not isinstance(sender, str) or not isinstance(args, Mapping):
                raise TypeError("`from_agent` must be text, and `args` a mapping")
            return {**more, "agent_id": sender, "to_agent": to, "action": skill, "args": dict(args)}

        return self._open("call.run", call)


def govern(
    gate: Guard,
    /,
    *,
    name: str | None = None,
    context: Context | None = None,
    ignore: Collection[str] = (),
) -> Callable[[F], F]:
    """`@govern(gate)` is `@gate.govern`, for a gate or a session."""
    if not isinstance(gate, Guard):
        raise TypeError("govern needs a gate or a session: write `@govern(gate)`")
    if not (context is None or callable(context) or isinstance(context, Mapping)):
        raise TypeError("`context` must be a mapping, or a function that gives one")
    fields = {} if context is None else context

    def start(tool_name: str, arguments: Fields, tool: Tool) -> Steps[Any]:
        return gate._run(tool_name, arguments, tool, fields, streams=True)

    def decorate(function: F) -> F:
        wrapper: F = governed(function, name, ignore, start)
        return wrapper

    return decorate


def _with_arguments(tool: Tool) -> Tool:
    if not callable(tool):
        raise TypeError(f"the tool must be a function, not {type(tool).__name__}")
    return lambda call: tool(call["arguments"])


def _started(call: Call, tool: Tool, streams: bool) -> Steps[Any]:
    """Unless it `streams`, an iterator is a result that is not data."""
    call.relay_result = relay_result if streams else None
    return call.run(tool)
