import json

from autogen_agentchat.agents import AssistantAgent
from autogen_core import FunctionCall
from autogen_core.models import (
    ChatCompletionClient,
    CreateResult,
    FunctionExecutionResultMessage,
    RequestUsage,
)
from autogen_core.tools import FunctionTool, StaticStreamWorkbench
from gatelatch.adapters.autogen import guard_workbench

from contract import Contract


class Model(ChatCompletionClient):
    model_info = capabilities = {"function_calling": True, "vision": False}  # noqa: RUF012
    create_stream = close = actual_usage = total_usage = count_tokens = remaining_tokens = None

    def __init__(self, script):
        self.script = script

    async def create(self, messages, *, tools=(), **_):
        results = [m for m in messages if isinstance(m, FunctionExecutionResultMessage)]
        told = [result.content for message in results for result in message.content]
        call = self.script.next(told, [tool["name"] for tool in tools])
        content = [FunctionCall(call[0], json.dumps(call[2]), call[1])] if call else "Done"
        usage = RequestUsage(0, 0)
        return CreateResult(finish_reason="stop", content=content, usage=usage, cached=False)


class TestWorkbench(Contract):
    heading = "AutoGen"
    model = Model

    def drive(self, gate, script, tools, **options):
        # AssistantAgent takes another path for a streaming workbench.
        inner = StaticStreamWorkbench([FunctionTool(tool, tool.__doc__) for tool in tools])
        workbench = guard_workbench(gate, inner, **options)
        agent = AssistantAgent("billing", Model(script), workbench=workbench, max_tool_iterations=9)
        return agent.run(task="Pay")
