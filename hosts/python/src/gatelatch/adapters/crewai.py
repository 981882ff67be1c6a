"""Guards CrewAI tools. It wraps them, since CrewAI runs a tool even when a hook has failed."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable
from typing import Any

from ._enforce import Arguments, Call, Context, Enforcer, GuardSource, Results
from ._extras import needs_extra

with needs_extra("crewai"):
    from crewai.tools import BaseTool
    from crewai.tools.tool_failure import ToolFailure
    from crewai.utilities.string_utils import sanitize_tool_name
    from pydantic import PrivateAttr
    from pydantic_core import to_jsonable_python

__all__ = ["guard_tools"]


def guard_tools(
    gate: GuardSource,
    tools: Iterable[BaseTool],
    *,
    context: Context | None = None,
    hide_denied: bool = False,
) -> list[BaseTool]:
    """Guarded stand-ins for `tools`, to give to an agent or a task."""
    enforcer = Enforcer(gate, context, hide_denied)
    guarded = [_guarded(enforcer, tool) for tool in tools]
    return [tool for tool in guarded if not enforcer.hides(sanitize_tool_name(tool.name))]


def _guarded(enforcer: Enforcer, tool: BaseTool) -> BaseTool:
    if not isinstance(tool, BaseTool):
        raise TypeError(f"expected a CrewAI tool, not {type(tool).__name__}: add `@tool` to it")
    fields = {name: getattr(tool, name) for name in BaseTool.model_fields}
    guarded = _GuardedTool(**{**fields, "cache_function": _never_cache})
    guarded._enforcer, guarded._tool = enforcer, tool
    return guarded


def _never_cache(*_: object) -> bool:
    """An answer from the cache would not pass the gate."""
    return False


class _Rewritten(str):
    """A result that is already the text for the model."""


class _GuardedTool(BaseTool):
    _enforcer: Enforcer = PrivateAttr()
    _tool: BaseTool = PrivateAttr()

    def _run(self, /, *args: Any, **kwargs: Any) -> Any:
        given = self._named(args, kwargs)

        def work(allowed: Arguments) -> Any:
            result = self._tool._run(**_restored(given, allowed))
            return asyncio.run(result) if asyncio.iscoroutine(result) else result

        return self._enforcer.run(self._call(given), work, self._results())

    async def _arun(self, /, *args: Any, **kwargs: Any) -> Any:
        given = self._named(args, kwargs)
        return await self._enforcer.run_async(
            self._call(given),
            lambda allowed: self._tool._arun(**_restored(given, allowed)),
            self._results(),
        )

    def format_output_for_agent(self, raw_result: Any) -> str:
        if isinstance(raw_result, _Rewritten):
            return str(raw_result)
        if isinstance(raw_result, ToolFailure):
            return raw_result.as_agent_message()
        return self._tool.format_output_for_agent(raw_result)

    def _named(self, args: tuple[Any, ...], kwargs: Arguments) -> Arguments:
        names = list(self.args_schema.model_fields)
        if len(args) > len(names):
            raise TypeError(f"{self.name} takes {len(names)} arguments, not {len(args)}")
        return dict(**dict(zip(names, args, strict=False)), **kwargs)

    def _call(self, given: Arguments) -> Call:
        return Call(sanitize_tool_name(self.name), lambda: to_jsonable_python(given))

    def _results(self) -> Results[Any]:
        return Results(self.format_output_for_agent, _rewrite, lambda why: ToolFailure(message=why))


def _restored(given: Arguments, allowed: Arguments) -> Arguments:
    """The schema has made dates and enums of some arguments. Those not rewritten stay so."""
    return {
        name: given[name] if name in given and to_jsonable_python(given[name]) == value else value
        for name, value in allowed.items()
    }


def _rewrite(result: Any, checked: Any) -> Any:
    if isinstance(result, ToolFailure):
        return result.model_copy(update={"message": str(checked), "code": None})
    return _Rewritten(checked)
