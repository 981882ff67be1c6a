"""Guards the functions that a model calls through a Semantic Kernel."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from ._enforce import Arguments, Call, Context, Enforcer, GuardSource, Results, data_or_text
from ._extras import needs_extra

with needs_extra("semantic-kernel"):
    from semantic_kernel import Kernel
    from semantic_kernel.filters import AutoFunctionInvocationContext, FilterTypes
    from semantic_kernel.functions import FunctionResult

__all__ = ["guard_kernel"]

_Next = Callable[[AutoFunctionInvocationContext], Awaitable[None]]


def guard_kernel(gate: GuardSource, kernel: Kernel, *, context: Context | None = None) -> Kernel:
    """Adds a filter to `kernel`. Add yours first, so that none changes a checked call."""
    enforcer = Enforcer(gate, context)

    # The kernel passes `next` by name.
    async def guard(invocation: AutoFunctionInvocationContext, next: _Next) -> None:
        def result_of(value: Any) -> FunctionResult:
            return FunctionResult(function=invocation.function.metadata, value=value)

        async def work(allowed: Arguments) -> FunctionResult:
            for name in _arguments(invocation):
                del invocation.arguments[name]
            invocation.arguments.update(allowed)
            await next(invocation)
            return invocation.function_result or result_of(None)

        invocation.function_result = await enforcer.run_async(
            Call(invocation.function.fully_qualified_name, lambda: _arguments(invocation)),
            work,
            Results(
                lambda result: data_or_text(result.value),
                lambda _, checked: result_of(checked),
                result_of,
            ),
        )

    add_filter: Callable[[FilterTypes, Any], None] = kernel.add_filter
    add_filter(FilterTypes.AUTO_FUNCTION_INVOCATION, guard)
    return kernel


def _arguments(invocation: AutoFunctionInvocationContext) -> Arguments:
    """Those that the model gave, as earlier filters left them. The rest are the application's."""
    call = invocation.function_call_content
    names = invocation.arguments if call is None else call.to_kernel_arguments()
    return {name: invocation.arguments[name] for name in names if name in invocation.arguments}
