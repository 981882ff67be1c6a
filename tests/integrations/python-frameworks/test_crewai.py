import datetime
import json
import re

from crewai import Agent, BaseLLM, Crew, Task
from crewai.hooks import register_before_tool_call_hook, unregister_before_tool_call_hook
from crewai.tools import tool
from gatelatch.adapters.crewai import guard_tools

from contract import PII, Contract, Script, deny_if, finish, gate_of, pay


class Model(BaseLLM):
    script: object
    is_native: bool

    def supports_function_calling(self):
        return self.is_native

    def call(self, messages, tools=None, **_):
        if self.is_native:
            told = [message["content"] for message in messages if message["role"] == "tool"]
            call = self.script.next(told, [tool["function"]["name"] for tool in tools or ()])
            if not call:
                return "Done"
            function = {"name": call[1], "arguments": json.dumps(call[2])}
            return [{"id": call[0], "type": "function", "function": function}]

        turns = [message["content"] for message in messages if message["role"] == "assistant"]
        told = [turn.partition("Observation:")[2] for turn in turns]
        call = self.script.next(told, re.findall(r"Tool Name: (\w+)", messages[0]["content"]))
        if not call:
            return "Thought: done\nFinal Answer: Done"
        return f"Thought: go\nAction: {call[1]}\nAction Input: {json.dumps(call[2])}"

    async def acall(self, messages, tools=None, **_):
        return self.call(messages, tools)


class TestNativeCalls(Contract):
    heading = "CrewAI"
    is_native = True

    def model(self, script):
        return Model(model="scripted", script=script, is_native=self.is_native)

    def drive(self, gate, script, tools, **options):
        guarded = guard_tools(gate, map(tool, tools), **options)
        llm = self.model(script)
        agent = Agent(role="Billing", goal="Pay", backstory="A clerk", llm=llm, tools=guarded)
        task = Task(description="Pay", expected_output="A word", agent=agent)
        # A copy, as `kickoff_for_each` makes.
        crew = Crew(agents=[agent], tasks=[task], cache=True, tracing=False).copy()
        return crew.akickoff() if self.is_async else crew.kickoff()

    def test_the_cache_does_not_answer_for_the_gate(self):
        run = self.run(gate_of({"max_tool_calls": 2}), [pay(1), pay(2), pay(1)])
        assert "budget" in run.told

    def test_a_hook_that_throws_does_not_open_the_gate(self):
        heard = []

        def broken(call):
            heard.append(call.tool_name)
            raise RuntimeError("broken")

        register_before_tool_call_hook(broken)
        try:
            run = self.run(gate_of(deny_if("arguments.amount", "gt", 100)), [pay(500), pay(5)])
        finally:
            unregister_before_tool_call_hook(broken)
        assert (heard, run.ran) == (["pay", "pay"], [{"amount": 5}])

    def test_an_argument_that_is_not_rewritten_keeps_its_type(self):
        def plan(due: datetime.date, note: str):
            """Plans a payment."""
            return f"{due.year} {note.upper()}"

        calls = [("plan", {"due": "2030-01-02", "note": "ann@example.org"})]
        assert "2030 [REDACTED-EMAIL]" in self.run(gate_of(PII), calls, tools=[plan]).told


class TestCallsInText(TestNativeCalls):
    is_native = False


def test_direct_calls_are_guarded():
    script, gate = Script([]), gate_of(deny_if("arguments.amount", "gt", 100))
    guarded, _ = guard_tools(gate, map(tool, script.tools(True)))
    for call in (guarded.run, guarded.arun):
        assert finish(call(500)).message == "Refused by policy: Not so"
        assert finish(call(amount=5)) == "paid"
    assert script.ran == [{"amount": 5}] * 2
