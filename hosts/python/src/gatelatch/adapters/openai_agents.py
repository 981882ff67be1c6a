"""Guards the function tools and local MCP tools of an OpenAI Agents SDK agent."""

from __future__ import annotations

import copy
import json
import uuid
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any, TypeVar

from ._enforce import (
    Arguments,
    Call,
    Context,
    Enforcer,
    GuardSource,
    Results,
    data_or_text,
    parse_arguments,
)
from ._extras import needs_extra

with needs_extra("openai-agents"):
    from agents import (
        Agent,
        AgentHooks,
        FunctionTool,
        Handoff,
        RunContextWrapper,
        Tool,
        ToolGuardrailFunctionOutput,
        ToolOutputFileContent,
        ToolOutputGuardrail,
        ToolOutputGuardrailData,
        ToolOutputImage,
        ToolOutputText,
    )
    from agents.tool_context import ToolContext
    from agents.util._approvals import evaluate_function_tool_approval
    from pydantic_core import to_jsonable_python

__all__ = ["guard_agent"]

A = TypeVar("A", bound=Agent[Any])

_ENFORCER = "_gatelatch_enforcer"
_RUN_ID = "_gatelatch_run"
# An agent that is used as a tool shares its caller's run, and must not end it.
_calling_run: ContextVar[str | None] = ContextVar("gatelatch_calling_run", default=None)


def guard_agent(
    gate: GuardSource,
    agent: A,
    *,
    context: Context | None = None,
    hide_denied: bool = False,
) -> A:
    """Changes `agent` in place, with its clones and the agents that it hands off to."""
    if not isinstance(agent, Agent):
        raise TypeError(f"expected an Agent, not {type(agent).__name__}")
    _guard(Enforcer(gate, context, hide_denied), agent)
    return agent


def _guard(enforcer: Enforcer, agent: Any) -> None:
    if _is_guarded(enforcer, agent, agent.name):
        return
    base = type(agent)

    async def get_all_tools(self: Any, run_context: RunContextWrapper[Any]) -> list[Tool]:
        # The SDK asks before each turn, so this also covers what was added or replaced since.
        if not (isinstance(self.hooks, _RunEnding) and self.hooks.enforcer is enforcer):
            self.hooks = _RunEnding(enforcer, self.hooks)
        return [
            _guarded(enforcer, tool) if isinstance(tool, FunctionTool) else tool
            for tool in await base.get_all_tools(self, run_context)
            if not (isinstance(tool, FunctionTool) and enforcer.hides(tool.name))
        ]

    def get_handoffs(self: Any) -> Any:
        # On each read, since a run that is restored from text finds its agent here, and starts
        # there with no turn of this one.
        handoffs = vars(self)["handoffs"]
        _guard_handoffs(enforcer, handoffs)
        return handoffs

    def set_handoffs(self: Any, handoffs: Any) -> None:
        vars(self)["handoffs"] = handoffs

    # A subclass, since `clone` keeps an agent's class and fields but no other attribute.
    members = {
        "get_all_tools": get_all_tools,
        "handoffs": property(get_handoffs, set_handoffs),
        _ENFORCER: enforcer,
    }
    agent.__class__ = type(base.__name__, (base,), members)


def _is_guarded(enforcer: Enforcer, target: object, name: str) -> bool:
    earlier = getattr(target, _ENFORCER, None)
    if earlier is not None and not enforcer.is_like(earlier):
        raise ValueError(f"the agent {name!r} already has another gate or other options")
    return earlier is not None


def _guard_handoffs(enforcer: Enforcer, handoffs: Iterable[Any]) -> None:
    for target in handoffs:
        if isinstance(target, Handoff):
            _guard_handoff(enforcer, target)
        else:
            _guard(enforcer, target)


def _guard_handoff(enforcer: Enforcer, handoff: Handoff[Any, Any]) -> None:
    choose = handoff.on_invoke_handoff
    if _is_guarded(enforcer, choose, handoff.agent_name):
        return

    async def choose_guarded(context: RunContextWrapper[Any], arguments: str) -> Any:
        agent = await choose(context, arguments)
        _guard(enforcer, agent)
        return agent

    setattr(choose_guarded, _ENFORCER, enforcer)
    handoff.on_invoke_handoff = choose_guarded
    # A run that is restored from text starts at the target, with no handoff.
    if handoff._agent_ref is not None and (target := handoff._agent_ref()) is not None:
        _guard(enforcer, target)


def _run_id(context: RunContextWrapper[Any]) -> str:
    """A run's contexts are many objects, which share one `usage`."""
    run_id: str = vars(context.usage).setdefault(_RUN_ID, str(uuid.uuid4()))
    return run_id


class _RunEnding(AgentHooks[Any]):
    """The agent's own hooks, which also end the run's session."""

    def __init__(self, enforcer: Enforcer, own: Any) -> None:
        self.enforcer = enforcer
        self._own = own or AgentHooks()

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("on_") and name != "on_end":
            return getattr(self._own, name)
        return super().__getattribute__(name)

    def __getattr__(self, name: str) -> Any:
        return getattr(super().__getattribute__("_own"), name)

    async def on_end(self, context: Any, agent: Any, output: Any) -> None:
        if _run_id(context) != _calling_run.get():
            self.enforcer.end_run(_run_id(context))
        await self._own.on_end(context, agent, output)


class _Refusal(str):
    pass


def _reject_refusal(data: ToolOutputGuardrailData) -> ToolGuardrailFunctionOutput:
    """Only a rejection reaches the model without having to fit the tool's output schema."""
    if isinstance(data.output, _Refusal):
        return ToolGuardrailFunctionOutput.reject_content(str(data.output))
    return ToolGuardrailFunctionOutput.allow()


def _guarded(enforcer: Enforcer, tool: FunctionTool) -> FunctionTool:
    has_schema = tool.output_json_schema is not None
    results: Results[Any] = Results(
        to_jsonable_python if has_schema else _show, lambda _, checked: checked, _Refusal
    )

    async def invoke(context: ToolContext[Any], text: str) -> Any:
        async def work(arguments: Arguments) -> Any:
            context.tool_arguments = json.dumps(arguments)
            token = _calling_run.set(call.run_id)
            try:
                return await tool.on_invoke_tool(context, context.tool_arguments)
            finally:
                _calling_run.reset(token)

        call = Call(tool.name, lambda: parse_arguments(text), _run_id(context))
        return await enforcer.run_async(call, work, results)

    async def needs_approval(context: RunContextWrapper[Any], given: Any, call_id: str) -> bool:
        # The SDK also asks when the schema would change the arguments, but only for its own tools.
        own = await evaluate_function_tool_approval(tool, context, json.dumps(given), call_id)
        return own.outcome != "invoke"

    guarded = copy.copy(tool)
    guarded.on_invoke_tool = invoke
    if callable(tool.needs_approval):
        guarded.needs_approval = needs_approval
    if has_schema:
        guarded.tool_output_guardrails = [
            ToolOutputGuardrail(_reject_refusal, "gatelatch"),
            *(tool.tool_output_guardrails or ()),
        ]
    return guarded


def _show(output: Any) -> Any:
    """The SDK takes a structured output back as a dict, and makes text of anything else."""

    def plain(item: Any) -> Any:
        is_structured = isinstance(item, ToolOutputText | ToolOutputImage | ToolOutputFileContent)
        return item.model_dump(exclude_none=True) if is_structured else item

    is_list = isinstance(output, list | tuple)
    return data_or_text([plain(item) for item in output] if is_list else plain(output))
