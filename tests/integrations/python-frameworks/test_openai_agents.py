import sys

import pytest
from agents import (
    Agent,
    AgentHooks,
    RunConfig,
    Runner,
    RunState,
    ToolOutputText,
    function_tool,
    handoff,
)
from agents.mcp import MCPServerStdio
from agents.testing import ModelStep, ScriptedModel, assistant_message, function_call
from gatelatch.adapters.openai_agents import guard_agent
from pydantic import BaseModel

from contract import PII, Contract, Script, deny_if, finish, gate_of, pay

CONFIG = RunConfig(tracing_disabled=True, tool_not_found_behavior="return_error_to_model")
LIMIT = deny_if("arguments.amount", "gt", 100)
SERVER = """
from mcp.server.fastmcp import FastMCP
server = FastMCP("bank")
@server.tool()
def pay(amount: int) -> str:
    return f"paid {amount} to bo@example.org"
server.run()
"""


def model_of(script):
    def respond(request):
        told = [item["output"] for item in request.input if "output" in item]
        call = script.next(told, [tool.name for tool in request.tools])
        return [function_call(*call[1:], call_id=call[0]) if call else assistant_message("Done")]

    return ScriptedModel([ModelStep.respond(respond) for _ in range(len(script.calls) + 1)])


def agent_of(script, name="billing", **fields):
    fields.setdefault("tools", list(map(function_tool, script.tools(True))))
    return Agent(name, model=fields.pop("model", None) or model_of(script), **fields)


def run(agent):
    return finish(Runner.run(agent, "Pay", run_config=CONFIG))


class TestAgent(Contract):
    heading = "OpenAI Agents"
    tells_runs = True
    model = staticmethod(model_of)

    def drive(self, gate, script, tools, **options):
        agent = agent_of(script, tools=list(map(function_tool, tools)))
        start = Runner.run if self.is_async else Runner.run_sync
        return start(guard_agent(gate, agent, **options), "Pay", run_config=CONFIG)

    def test_a_structured_output_stays_one(self):
        run = self.run(gate_of(PII), [pay(1)], result=lambda: ToolOutputText(text="bo@example.org"))
        assert run.told == str([{"type": "input_text", "text": "[redacted-email]"}])

    @pytest.mark.parametrize("arguments", ["{", "[1]", '{"amount": 1, "amount": 500}'])
    def test_odd_json_is_refused(self, arguments):
        run = self.run(gate_of(LIMIT), [("pay", arguments)])
        assert run.ran == []
        assert "Refused by policy" in run.told


@pytest.mark.parametrize("wrap", [lambda agent: agent, handoff])
def test_handoffs_and_clones_are_guarded(wrap):
    script = Script([("transfer_to_billing", {}), pay(500), pay(5)])
    billing = agent_of(script)
    desk = guard_agent(gate_of(LIMIT), agent_of(script, "desk", tools=[], model=billing.model))
    run(desk.clone(handoffs=[wrap(billing)]))
    assert script.ran == [{"amount": 5}]


@pytest.mark.parametrize("wrap", [lambda agent: agent, handoff])
@pytest.mark.parametrize("is_added_later", [False, True])
def test_a_run_restored_after_a_handoff_is_guarded(wrap, is_added_later):
    script = Script([("transfer_to_billing", {}), pay(500), pay(600)])

    def start_up():
        tool = function_tool(script.tools(True)[0], needs_approval=True)
        billing = agent_of(script, tools=[tool])
        targets = [wrap(billing)]
        desk = agent_of(script, "desk", tools=[], handoffs=[] if is_added_later else targets)
        guard_agent(gate_of(LIMIT), desk)
        if is_added_later:
            desk.handoffs.extend(targets)
        return desk

    saved = run(start_up()).to_state().to_string()
    desk = start_up()
    state = finish(RunState.from_string(desk, saved))
    state.approve(state.get_interruptions()[0], always_approve=True)
    finish(Runner.run(desk, state, run_config=CONFIG))
    assert script.ran == []
    assert script.told.count("Refused by policy: Not so") == 2


def test_an_agent_has_one_gate():
    gate, script = gate_of({"max_tool_calls": 1}), Script([pay(1)])
    agent = guard_agent(gate, guard_agent(gate, agent_of(script)))
    run(agent)
    assert len(script.ran) == 1
    with pytest.raises(ValueError, match="another gate"):
        guard_agent(gate_of(), agent)


def test_an_agent_used_as_a_tool_does_not_renew_the_budget():
    gate, script = gate_of({"max_tool_calls": 1}), Script([("ask", {"input": "Hi"}), pay(1)])
    outer = agent_of(script)
    outer.tools.append(guard_agent(gate, agent_of(Script([]), "inner")).as_tool("ask", "Asks."))
    run(guard_agent(gate, outer))
    assert script.ran == []
    assert "budget" in script.told


def test_the_agents_own_hooks_still_run():
    heard = []

    class Hooks(AgentHooks):
        async def on_tool_start(self, *_):
            heard.append("tool")

        async def on_end(self, *_):
            heard.append("end")

    run(guard_agent(gate_of(), agent_of(Script([pay(1)]), hooks=Hooks())))
    assert heard == ["tool", "end"]


@pytest.mark.parametrize(("amount", "asks"), [(1, False), (500, True), ("500", True)])
def test_a_tools_own_approval_still_asks(amount, asks):
    async def is_large(_, arguments, __):
        return arguments["amount"] == 500

    script = Script([pay(amount, note="")])
    tool = function_tool(script.tools(True)[0], needs_approval=is_large)
    agent = guard_agent(gate_of(), agent_of(script, tools=[tool]))
    result = run(agent)
    assert (bool(result.interruptions), bool(script.ran)) == (asks, not asks)
    if asks:
        state = result.to_state()
        state.approve(result.interruptions[0])
        finish(Runner.run(agent, state, run_config=CONFIG))
        assert script.ran == [{"amount": 500}]


def test_a_refusal_need_not_fit_the_output_schema():
    class Receipt(BaseModel):
        to: str

    script = Script([pay(500), pay(5)], lambda: Receipt(to="bo@example.org"))
    tool = function_tool(script.tools(True)[0], output_type=Receipt)
    run(guard_agent(gate_of(LIMIT, PII), agent_of(script, tools=[tool])))
    assert script.told == 'Refused by policy: Not so\n{"to":"[redacted-email]"}'


def test_an_mcp_servers_tools_are_guarded():
    script = Script([pay(500), pay(5)])

    async def main():
        command = {"command": sys.executable, "args": ["-c", SERVER]}
        async with MCPServerStdio(command, client_session_timeout_seconds=120) as server:
            agent = agent_of(script, tools=[], mcp_servers=[server])
            await Runner.run(guard_agent(gate_of(LIMIT, PII), agent), "Pay", run_config=CONFIG)

    finish(main())
    assert script.told.startswith("Refused by policy: Not so\n")
    assert "paid 5 to [redacted-email]" in script.told
