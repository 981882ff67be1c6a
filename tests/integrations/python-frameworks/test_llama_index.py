from gatelatch.adapters.llama_index import guard_tools
from llama_index.core.agent.workflow import FunctionAgent
from llama_index.core.base.llms.types import ToolCallBlock
from llama_index.core.llms import ChatMessage, ImageBlock, TextBlock
from llama_index.core.llms.mock import MockFunctionCallingLLM
from llama_index.core.query_engine import CustomQueryEngine
from llama_index.core.tools import QueryEngineTool
from llama_index.core.workflow import Context

from contract import PII, Contract, Script, deny_if, finish, gate_of, pay


def model_of(script):
    def respond(messages, tools=(), **_):
        told = [message.content for message in messages if message.role == "tool"]
        call = script.next(told, [tool.metadata.name for tool in tools])
        if not call:
            return ChatMessage(role="assistant", content="Done")
        block = ToolCallBlock(tool_call_id=call[0], tool_name=call[1], tool_kwargs=call[2])
        return ChatMessage(role="assistant", blocks=[block])

    return MockFunctionCallingLLM(response_generator=respond)


class Echo(CustomQueryEngine):
    def custom_query(self, query_str):
        return f"{query_str.upper()} bo@example.org"


class TestAgent(Contract):
    heading = "LlamaIndex"
    model = staticmethod(model_of)

    async def drive(self, gate, script, tools, **options):
        agent = FunctionAgent(tools=guard_tools(gate, tools, **options), llm=model_of(script))
        await agent.run("Pay")

    def test_a_tool_gets_the_workflows_context(self):
        async def lookup(ctx: Context, note: str):
            """Finds a payee."""
            return f"{type(ctx).__name__} {note.upper()}"

        run = self.run(gate_of(PII), [("lookup", {"note": "ann@example.org"})], tools=[lookup])
        assert run.told == "Context [REDACTED-EMAIL]"

    def predict(self, gate, tools, call):
        llm = model_of(Script([call]))
        predict = llm.apredict_and_call if self.is_async else llm.predict_and_call
        return finish(predict(guard_tools(gate, tools), "Pay")).sources[0]

    def test_predict_and_call(self):
        script, gate = Script([]), gate_of(deny_if("arguments.amount", "gt", 100), PII)
        tools = script.tools(self.is_async)
        assert self.predict(gate, tools, pay(500)).content == "Refused by policy: Not so"
        assert self.predict(gate, tools, pay(5, note="ann@example.org")).content == "paid"
        assert script.ran == [{"amount": 5, "note": "[redacted-email]"}]

    def test_an_argument_passed_by_position_is_checked_by_name(self):
        gate = gate_of(deny_if("arguments.input", "eq", "secret"), PII)
        tools = [QueryEngineTool.from_defaults(Echo(), name="ask")]
        assert "Not so" in self.predict(gate, tools, ("ask", {"input": "secret"})).content
        output = self.predict(gate, tools, ("ask", {"input": "ann@example.org"}))
        assert output.content == output.raw_output == "[REDACTED-EMAIL] [redacted-email]"

    def test_an_image_survives_a_rewrite(self):
        blocks = [TextBlock(text="bo@example.org"), ImageBlock(image=b"\x89PNG\r\n\x1a\n")]
        tools = Script([], lambda: blocks).tools(self.is_async)
        text, image = self.predict(gate_of(PII), tools, pay(1)).blocks
        assert (text.text, image.image) == ("[redacted-email]", blocks[1].image)
