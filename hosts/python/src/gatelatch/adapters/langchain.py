"""Guards the tools of a LangChain agent, or of a LangGraph `ToolNode`."""

from __future__ import annotations

import uuid
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, NotRequired

from ._enforce import Arguments, Call, Context, Enforcer, GuardSource, Results, Review, refusal
from ._extras import needs_extra

with needs_extra("langchain"):
    from langchain.agents.middleware import AgentMiddleware, AgentState, ModelRequest, ModelResponse
    from langchain.agents.middleware.types import PrivateStateAttr
    from langchain_core.messages import ToolMessage
    from langchain_core.tools import BaseTool
    from langgraph.prebuilt import ToolNode
    from langgraph.prebuilt.tool_node import ToolCallRequest
    from langgraph.runtime import Runtime
    from langgraph.types import Command, interrupt

__all__ = ["guard_middleware", "guard_tool_node"]

_Reply = ToolMessage | Command[Any]
_REJECTED = refusal("the call was not approved")


def guard_middleware(
    gate: GuardSource,
    *,
    context: Context | None = None,
    hide_denied: bool = False,
    framework_approval: bool = False,
) -> AgentMiddleware[Any, Any, Any]:
    """Middleware for `create_agent`. List it last, so that no other changes a checked call."""
    return _Gatelatch(Enforcer(gate, context, hide_denied), framework_approval)


def guard_tool_node(
    gate: GuardSource,
    tools: Sequence[BaseTool | Callable[..., Any]],
    *,
    context: Context | None = None,
    framework_approval: bool = False,
    **options: Any,
) -> ToolNode:
    """A `ToolNode` whose calls go through the gate. `options` are the node's own."""
    guard = _Gatelatch(Enforcer(gate, context), framework_approval, starts_runs=False)
    return ToolNode(
        tools,
        wrap_tool_call=guard.wrap_tool_call,
        awrap_tool_call=guard.awrap_tool_call,
        **options,
    )


class _State(AgentState[Any]):
    # In the graph's state, so that a run keeps its budget over an interrupt.
    gatelatch_run: NotRequired[Annotated[str, PrivateStateAttr]]


class _Gatelatch(AgentMiddleware[_State, Any, Any]):
    state_schema = _State

    def __init__(self, enforcer: Enforcer, interrupts: bool, starts_runs: bool = True) -> None:
        self._enforcer = enforcer
        self._interrupts = interrupts
        self._starts_runs = starts_runs

    def before_agent(self, state: _State, runtime: Runtime[Any]) -> dict[str, Any]:
        return {"gatelatch_run": str(uuid.uuid4())}

    def after_agent(self, state: _State, runtime: Runtime[Any]) -> None:
        self._enforcer.end_run(state.get("gatelatch_run"))

    def wrap_model_call(
        self, request: ModelRequest[Any], handler: Callable[[ModelRequest[Any]], ModelResponse[Any]]
    ) -> ModelResponse[Any]:
        return handler(self._without_hidden(request))

    async def awrap_model_call(
        self,
        request: ModelRequest[Any],
        handler: Callable[[ModelRequest[Any]], Awaitable[ModelResponse[Any]]],
    ) -> ModelResponse[Any]:
        return await handler(self._without_hidden(request))

    def wrap_tool_call(
        self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], _Reply]
    ) -> _Reply:
        call, results = self._call(request), _results(request)
        if self._interrupts and (review := self._enforcer.review_of(call)):
            call = replace(call, approval=_ask(review))
            if call.approval is None:
                return results.refuse(_REJECTED)
        return self._enforcer.run(call, lambda given: handler(_with(request, given)), results)

    async def awrap_tool_call(
        self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], Awaitable[_Reply]]
    ) -> _Reply:
        call, results = self._call(request), _results(request)
        if self._interrupts and (review := await self._enforcer.review_of_async(call)):
            call = replace(call, approval=_ask(review))
            if call.approval is None:
                return results.refuse(_REJECTED)
        return await self._enforcer.run_async(
            call, lambda given: handler(_with(request, given)), results
        )

    def _call(self, request: ToolCallRequest) -> Call:
        run_id = request.state.get("gatelatch_run") if self._starts_runs else None
        return Call(request.tool_call["name"], lambda: request.tool_call["args"], run_id)

    def _without_hidden(self, request: ModelRequest[Any]) -> ModelRequest[Any]:
        tools = [
            tool
            for tool in request.tools
            if not (isinstance(tool, BaseTool) and self._enforcer.hides(tool.name))
        ]
        return request.override(tools=tools)


def _ask(review: Review) -> Review | None:
    """The answer carries the review that was shown, since resuming makes a new one."""
    answer = interrupt({"review": review})
    approved = answer.get("approved") if isinstance(answer, Mapping) else None
    return approved if isinstance(approved, Mapping) else None


def _with(request: ToolCallRequest, arguments: Arguments) -> ToolCallRequest:
    return request.override(tool_call={**request.tool_call, "args": arguments})


def _results(request: ToolCallRequest) -> Results[_Reply]:
    def refuse(text: str) -> ToolMessage:
        call = request.tool_call
        return ToolMessage(text, tool_call_id=call["id"], name=call["name"], status="error")

    return Results(_show, _rewrite, refuse)


def _show(reply: _Reply) -> Any:
    contents = [message.content for message in _tool_messages(reply)]
    return contents[0] if len(contents) == 1 else contents


def _rewrite(reply: _Reply, checked: Any) -> _Reply:
    messages = list(_tool_messages(reply))
    for message, content in zip(
        messages, [checked] if len(messages) == 1 else checked, strict=True
    ):
        message.content = content if isinstance(content, str | list) else str(content)
    return reply


def _tool_messages(value: object) -> Iterator[ToolMessage]:
    """Those of a reply: it may be one, a `Command` that adds some, or a list of either."""
    if isinstance(value, ToolMessage):
        yield value
    elif isinstance(value, Command):
        update = value.update
        yield from _tool_messages(getattr(update, "__dict__", update))
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _tool_messages(item)
