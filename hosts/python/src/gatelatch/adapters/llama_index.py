"""Guards LlamaIndex tools."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ._enforce import Arguments, Call, Context, Enforcer, GuardSource, Results
from ._extras import needs_extra

with needs_extra("llama-index"):
    from llama_index.core.llms import TextBlock
    from llama_index.core.tools import (
        AsyncBaseTool,
        BaseTool,
        FunctionTool,
        ToolMetadata,
        ToolOutput,
    )

__all__ = ["guard_tools"]


def guard_tools(
    gate: GuardSource,
    tools: Iterable[BaseTool | Callable[..., Any]],
    *,
    context: Context | None = None,
    hide_denied: bool = False,
) -> list[BaseTool | Callable[..., Any]]:
    """Guarded stand-ins for tools and functions, typed as an agent's `tools` is."""
    enforcer = Enforcer(gate, context, hide_denied)
    listed = (t if isinstance(t, BaseTool) else FunctionTool.from_defaults(t) for t in tools)
    return [
        _GuardedFunctionTool(enforcer, tool)
        if isinstance(tool, FunctionTool)
        else _GuardedTool(enforcer, tool)
        for tool in listed
        if not enforcer.hides(tool.metadata.get_name())
    ]


class _GuardedTool(AsyncBaseTool):
    ctx_param_name: str | None = None

    def __init__(self, enforcer: Enforcer, tool: BaseTool) -> None:
        self._enforcer = enforcer
        self._tool = tool

    @property
    def metadata(self) -> ToolMetadata:
        return self._tool.metadata

    def __call__(self, /, *args: Any, **kwargs: Any) -> ToolOutput:
        return self.call(*args, **kwargs)

    def call(self, /, *args: Any, **kwargs: Any) -> ToolOutput:
        return self._enforcer.run(
            self._call(args, kwargs),
            lambda allowed: self._bound(self._tool, args, kwargs, allowed)(),
            Results(_show, _rewrite, self._refuse),
        )

    async def acall(self, /, *args: Any, **kwargs: Any) -> ToolOutput:
        async def work(allowed: Arguments) -> Any:
            if isinstance(self._tool, AsyncBaseTool):
                return await self._bound(self._tool.acall, args, kwargs, allowed)()
            return await asyncio.to_thread(self._bound(self._tool, args, kwargs, allowed))

        results = Results(_show, _rewrite, self._refuse)
        return await self._enforcer.run_async(self._call(args, kwargs), work, results)

    def _names_of(self, args: tuple[Any, ...]) -> list[str]:
        """LlamaIndex passes the argument of a tool that has only one by position."""
        return list(self.metadata.get_parameters_dict()["properties"])[: len(args)] if args else []

    def _call(self, args: tuple[Any, ...], kwargs: Arguments) -> Call:
        def arguments() -> Arguments:
            named = {key: value for key, value in kwargs.items() if key != self.ctx_param_name}
            return dict(**dict(zip(self._names_of(args), args, strict=True)), **named)

        return Call(self.metadata.get_name(), arguments)

    def _bound(
        self, tool: Callable[..., Any], args: tuple[Any, ...], kwargs: Arguments, allowed: Arguments
    ) -> Callable[[], Any]:
        named = {**allowed, **{key: kwargs[key] for key in kwargs if key == self.ctx_param_name}}
        positional = [named.pop(name) for name in self._names_of(args)]
        return partial(tool, *positional, **named)

    def _refuse(self, text: str) -> ToolOutput:
        name = self.metadata.get_name()
        return ToolOutput(name, text, raw_input={}, raw_output=text, is_error=True)


class _GuardedFunctionTool(_GuardedTool, FunctionTool):
    """Agents give their `Context` only to a `FunctionTool`."""

    def __init__(self, enforcer: Enforcer, tool: FunctionTool) -> None:
        super().__init__(enforcer, tool)
        self.requires_context = tool.requires_context
        self.ctx_param_name = tool.ctx_param_name
        self.partial_params = tool.partial_params
        # LlamaIndex reads the signature and the docstring of `real_fn`.
        self._real_fn = tool.real_fn
        self._fn = lambda *args, **kwargs: self.call(*args, **kwargs).raw_output
        self._async_fn = self._raw_acall

    async def _raw_acall(self, /, *args: Any, **kwargs: Any) -> Any:
        return (await self.acall(*args, **kwargs)).raw_output


def _show(output: ToolOutput) -> Any:
    if all(isinstance(block, TextBlock) for block in output.blocks):
        return output.content
    return [block.model_dump(mode="json") for block in output.blocks]


def _rewrite(output: ToolOutput, checked: Any) -> ToolOutput:
    blocks = checked if isinstance(checked, list) else [TextBlock(text=str(checked))]
    return ToolOutput(
        output.tool_name,
        blocks=blocks,
        raw_input=output.raw_input,
        raw_output=checked,
        is_error=output.is_error,
    )
