from gatelatch.adapters.langchain import guard_middleware, guard_tool_node
from langchain.agents import create_agent
from langchain.tools import ToolRuntime
from langchain_core.language_models import BaseChatModel
from langchain_core.messages import AIMessage, ToolMessage
from langchain_core.outputs import ChatGeneration, ChatResult
from langgraph.checkpoint.memory import InMemorySaver
from langgraph.graph import START, MessagesState, StateGraph
from langgraph.prebuilt import tools_condition
from langgraph.types import Command

from contract import (
    PII,
    ApprovalContract,
    Contract,
    Script,
    deny_if,
    finish,
    gate_of,
    pay,
    run_examples,
)


class Model(BaseChatModel):
    script: object

    @property
    def _llm_type(self):
        return "scripted"

    def bind_tools(self, tools, **_):
        return self.bind(offered=[tool.name for tool in tools])

    def _generate(self, messages, stop=None, run_manager=None, offered=(), **_):
        told = [message.content for message in messages if isinstance(message, ToolMessage)]
        call = self.script.next(told, offered)
        calls = [dict(zip(("id", "name", "args"), call, strict=True))] if call else []
        return ChatResult(generations=[ChatGeneration(message=AIMessage("", tool_calls=calls))])


class TestMiddleware(Contract, ApprovalContract):
    heading = "LangChain"
    tells_runs = True
    raises_tool_errors = True

    def model(self, script):
        return Model(script=script)

    def drive(self, gate, script, tools, answer=None, **options):
        middleware = [guard_middleware(gate, **options)]
        agent = create_agent(
            self.model(script), tools, middleware=middleware, checkpointer=InMemorySaver()
        )
        invoke = agent.ainvoke if self.is_async else agent.invoke
        config = {"configurable": {"thread_id": "1"}}
        state = finish(invoke({"messages": "Pay"}, config))
        while "__interrupt__" in state:
            approved = answer(state["__interrupt__"][0].value["review"])
            state = finish(invoke(Command(resume={"approved": approved}), config))

    def test_the_message_in_a_command_is_checked(self):
        def lookup(runtime: ToolRuntime):
            """Finds a payee."""
            message = ToolMessage("bo@example.org", tool_call_id=runtime.tool_call_id)
            return Command(update={"messages": [message]})

        assert self.run(gate_of(PII), [("lookup", {})], tools=[lookup]).told == "[redacted-email]"

    def test_a_tool_node(self):
        script = Script([pay(500), pay(5, note="ann@example.org")])
        gate = gate_of(deny_if("arguments.amount", "gt", 100), PII)
        graph = StateGraph(MessagesState)
        graph.add_node("model", lambda s: {"messages": self.model(script).invoke(s["messages"])})
        graph.add_node("tools", guard_tool_node(gate, script.tools(self.is_async)))
        graph.add_edge(START, "model").add_edge("tools", "model")
        agent = graph.add_conditional_edges("model", tools_condition).compile()
        finish((agent.ainvoke if self.is_async else agent.invoke)({"messages": "Pay"}))
        assert script.ran == [{"amount": 5, "note": "[redacted-email]"}]
        assert script.told == "Refused by policy: Not so\npaid"


def test_the_example_of_approval():
    script = Script([pay(5)])
    run_examples("Approval in LangChain", Model(script=script))
    assert script.told == "paid 5"
