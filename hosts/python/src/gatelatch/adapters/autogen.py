"""Guards an AutoGen workbench, or a list of tools."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ._enforce import Call, Context, Enforcer, GuardSource, Results, parse_arguments
from ._extras import needs_extra

with needs_extra("autogen"):
    from autogen_core import CancellationToken
    from autogen_core.tools import (
        BaseTool,
        FunctionTool,
        StaticWorkbench,
        TextResultContent,
        ToolResult,
        ToolSchema,
        Workbench,
    )

__all__ = ["guard_workbench"]


def guard_workbench(
    gate: GuardSource,
    tools: Workbench | Iterable[BaseTool[Any, Any] | Callable[..., Any]],
    *,
    context: Context | None = None,
    hide_denied: bool = False,
) -> Workbench:
    """A workbench for `AssistantAgent(workbench=...)`, from another or from tools and functions."""
    enforcer = Enforcer(gate, context, hide_denied)
    if isinstance(tools, Workbench):
        return _GuardedWorkbench(enforcer, tools)
    listed = [
        tool if isinstance(tool, BaseTool) else FunctionTool(tool, tool.__doc__ or "")
        for tool in tools
    ]
    return _GuardedWorkbench(enforcer, StaticWorkbench(listed))


class _GuardedWorkbench(Workbench):
    """It has no `call_tool_stream`, whose partial results would get out unchecked."""

    def __init__(self, enforcer: Enforcer, workbench: Workbench) -> None:
        self._enforcer = enforcer
        self._workbench = workbench

    async def list_tools(self) -> list[ToolSchema]:
        tools = await self._workbench.list_tools()
        return [tool for tool in tools if not self._enforcer.hides(tool["name"])]

    async def call_tool(
        self,
        name: str,
        arguments: Mapping[str, Any] | None = None,
        cancellation_token: CancellationToken | None = None,
        call_id: str | None = None,
    ) -> ToolResult:
        def refuse(text: str) -> ToolResult:
            return ToolResult(name=name, result=[TextResultContent(content=text)], is_error=True)

        return await self._enforcer.run_async(
            Call(name, lambda: parse_arguments(arguments)),
            lambda allowed: self._workbench.call_tool(name, allowed, cancellation_token, call_id),
            Results(_show, _rewrite, refuse),
        )

    async def start(self) -> None:
        await self._workbench.start()

    async def stop(self) -> None:
        await self._workbench.stop()

    async def reset(self) -> None:
        await self._workbench.reset()

    async def save_state(self) -> Mapping[str, Any]:
        return await self._workbench.save_state()

    async def load_state(self, state: Mapping[str, Any]) -> None:
        await self._workbench.load_state(state)


def _show(result: ToolResult) -> str:
    return "\n".join(part.content for part in result.result if isinstance(part, TextResultContent))


def _rewrite(result: ToolResult, checked: Any) -> ToolResult:
    images = [part for part in result.result if not isinstance(part, TextResultContent)]
    return result.model_copy(update={"result": [TextResultContent(content=str(checked)), *images]})
