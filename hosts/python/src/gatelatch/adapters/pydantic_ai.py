"""Guards the tools of a PydanticAI agent."""

from __future__ import annotations

import json
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from ._enforce import (
    Arguments,
    Call,
    Context,
    Enforcer,
    GuardSource,
    Results,
    Review,
    parse_arguments,
)
from ._extras import needs_extra

with needs_extra("pydantic-ai"):
    from pydantic_ai import (
        AgentRunResult,
        DeferredToolRequests,
        RunContext,
        ToolCallPart,
        ToolDefinition,
        ToolReturn,
    )
    from pydantic_ai.capabilities import AbstractCapability, CapabilityOrdering, WrapRunHandler
    from pydantic_ai.exceptions import ApprovalRequired, ToolFailed
    from pydantic_ai.toolsets import ToolsetTool
    from pydantic_ai.toolsets.function import FunctionToolsetTool
    from pydantic_core import ValidationError, to_jsonable_python

__all__ = ["guard_capability"]


def guard_capability(
    gate: GuardSource,
    *,
    context: Context | None = None,
    hide_denied: bool = False,
    framework_approval: bool = False,
) -> AbstractCapability[Any]:
    """A capability for `Agent(capabilities=[...])`, or for one run."""
    return _Gatelatch(Enforcer(gate, context, hide_denied), framework_approval)


@dataclass
class _Gatelatch(AbstractCapability[Any]):
    enforcer: Enforcer
    defers_reviews: bool
    # An approval holds only in the session that asked, so a run that resumes takes that one over.
    resumed_sessions: dict[str | None, str] = field(default_factory=dict, compare=False)

    @classmethod
    def get_serialization_name(cls) -> None:
        return None

    def get_ordering(self) -> CapabilityOrdering:
        return CapabilityOrdering(position="innermost")

    async def wrap_run(
        self, ctx: RunContext[Any], *, handler: WrapRunHandler
    ) -> AgentRunResult[Any]:
        is_paused = False
        try:
            result = await handler()
            is_paused = self.defers_reviews and _asks_review(result.output)
            return result
        finally:
            resumed = self.resumed_sessions.pop(ctx.run_id, None)
            if not is_paused:
                self.enforcer.end_run(ctx.run_id)
                self.enforcer.end_run(resumed)

    async def prepare_tools(
        self, ctx: RunContext[Any], tool_defs: list[ToolDefinition]
    ) -> list[ToolDefinition]:
        return [tool for tool in tool_defs if not self.enforcer.hides(tool.name)]

    async def wrap_tool_execute(
        self,
        ctx: RunContext[Any],
        *,
        call: ToolCallPart,
        tool_def: ToolDefinition,
        args: Arguments,
        handler: Callable[[Arguments], Awaitable[Any]],
    ) -> Any:
        approval = _approval(ctx) if self.defers_reviews else None
        if (session := _session_of(approval)) is not None:
            self.resumed_sessions.setdefault(ctx.run_id, session)
        run_id = session or self.resumed_sessions.get(ctx.run_id, ctx.run_id)
        # `args` are validated, and no longer in the shape that the model and policies know.
        asked = Call(call.tool_name, lambda: _arguments(ctx, call), run_id, approval)
        must_ask = self.defers_reviews and approval is None
        if must_ask and (review := await self.enforcer.review_of_async(asked)):
            raise ApprovalRequired({"review": review})

        async def work(allowed: Arguments) -> Any:
            is_same = allowed == parse_arguments(call.args)
            return await handler(args if is_same else _validated(ctx, call.tool_name, allowed))

        return await self.enforcer.run_async(asked, work, Results(_show, _rewrite, _refuse))


def _asks_review(output: object) -> bool:
    return isinstance(output, DeferredToolRequests) and any(
        "review" in metadata for metadata in output.metadata.values()
    )


def _approval(ctx: RunContext[Any]) -> Review | None:
    metadata = ctx.tool_call_metadata if ctx.tool_call_approved else None
    review = metadata.get("review") if isinstance(metadata, Mapping) else None
    return review if isinstance(review, Mapping) else None


def _session_of(review: Review | None) -> str | None:
    call = None if review is None else review.get("call")
    session = call.get("session_id") if isinstance(call, Mapping) else None
    return session if isinstance(session, str) else None


def _tool(ctx: RunContext[Any], name: str) -> ToolsetTool[Any]:
    if ctx.tool_manager is None or ctx.tool_manager.tools is None:
        raise LookupError(f"there is no schema for the arguments of {name}")
    return ctx.tool_manager.tools[name]


def _arguments(ctx: RunContext[Any], call: ToolCallPart) -> Arguments:
    arguments = parse_arguments(call.args)
    if len(arguments) == 1:
        [(key, value)] = arguments.items()
        if isinstance(value, dict) and _is_unwrapped(ctx, call.tool_name, key, value):
            raise ValueError(f"give the fields of `{key}` as the arguments, not inside `{key}`")
    return arguments


def _is_unwrapped(ctx: RunContext[Any], name: str, key: str, value: Arguments) -> bool:
    """A tool with one model parameter also takes `{parameter: fields}`, which rules would miss."""
    tool = _tool(ctx, name)
    while hasattr(tool, "source_tool"):
        tool = tool.source_tool
    if not isinstance(tool, FunctionToolsetTool):
        return False
    schema = getattr(tool.call_func, "__self__", None)
    if schema is None or schema.single_arg_name != key:
        return False
    if key not in schema.json_schema.get("properties", {}):
        return True
    # The model has a field of that name too, which PydanticAI tries first.
    try:
        schema.revalidate({key: {key: value}}, context=ctx.validation_context)
    except ValidationError:
        return True
    return False


def _validated(ctx: RunContext[Any], name: str, arguments: Arguments) -> Arguments:
    valid: Arguments = _tool(ctx, name).args_validator.validate_json(
        json.dumps(arguments), context=ctx.validation_context
    )
    return valid


def _show(result: Any) -> Any:
    if isinstance(result, ToolReturn):
        result = {"return_value": result.return_value, "content": result.content}
    return to_jsonable_python(result, bytes_mode="base64", inf_nan_mode="null")


def _rewrite(result: Any, checked: Any) -> Any:
    if not isinstance(result, ToolReturn):
        return checked
    content = checked["content"]
    if isinstance(content, list):
        # Images and files among it stay what they are, unless a policy changed them.
        content = [
            item if _show(item) == new else new if isinstance(new, str) else json.dumps(new)
            for item, new in zip(result.content or (), content, strict=True)
        ]
    return replace(result, return_value=checked["return_value"], content=content)


def _refuse(text: str) -> NoReturn:
    # Unlike `ModelRetry`, this cannot use up the tool's retries and end the run.
    raise ToolFailed(text) from None
