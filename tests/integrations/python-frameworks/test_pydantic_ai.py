import datetime

import pytest
from gatelatch.adapters.pydantic_ai import guard_capability
from pydantic import BaseModel
from pydantic_ai import (
    Agent,
    DeferredToolRequests,
    DeferredToolResults,
    FunctionToolset,
    ModelResponse,
    RetryPromptPart,
    TextPart,
    ToolCallPart,
    ToolReturn,
    ToolReturnPart,
    UserPromptPart,
)
from pydantic_ai.models.function import FunctionModel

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

LIMIT = deny_if("arguments.amount", "gt", 100)


def model_of(script):
    def respond(messages, info):
        kinds = ToolReturnPart | RetryPromptPart | UserPromptPart
        told = [part.content for m in messages for part in m.parts if isinstance(part, kinds)]
        call = script.next(told, [tool.name for tool in info.function_tools])
        return ModelResponse([ToolCallPart(*call[1:], call[0]) if call else TextPart("Done")])

    return FunctionModel(respond)


class Order(BaseModel):
    amount: int
    note: str
    due: datetime.date


class Refund(BaseModel):
    amount: int = 0
    order: dict[str, str] | None = None


class TestCapability(Contract, ApprovalContract):
    heading = "PydanticAI"
    tells_runs = True
    raises_tool_errors = True
    model = staticmethod(model_of)

    def drive(self, gate, script, tools, answer=None, **options):
        agent = Agent(
            model_of(script),
            tools=tools,
            capabilities=[guard_capability(gate, **options)],
            output_type=[str, DeferredToolRequests],
        )
        run = agent.run if self.is_async else agent.run_sync
        result = finish(run("Pay"))
        while isinstance(result.output, DeferredToolRequests):
            [(call_id, metadata)] = result.output.metadata.items()
            review = answer(metadata["review"])
            answers = DeferredToolResults(
                approvals={call_id: bool(review)}, metadata={call_id: {"review": review}}
            )
            history = result.all_messages()
            result = finish(run(message_history=history, deferred_tool_results=answers))

    def test_a_model_parameter_is_checked_as_the_model_wrote_it_and_keeps_its_type(self):
        orders = []

        def order(order: Order):
            orders.append(order)

        given = {"note": "ann@example.org", "due": "2030-01-02"}
        calls = [("order", {"amount": amount, **given}) for amount in (500, 5)]
        self.run(gate_of(LIMIT, PII), calls, tools=[order])
        assert orders == [Order(amount=5, note="[redacted-email]", due="2030-01-02")]

    def test_a_repeated_key_is_checked_as_it_runs(self):
        calls = [("pay", '{"amount": 1, "amount": 500}'), ("pay", '{"amount": 600, "amount": 2}')]
        assert self.run(gate_of(LIMIT), calls).ran == [{"amount": 2}]

    def test_all_of_a_tool_return_is_checked(self):
        result = ToolReturn("ann@example.org", content=["bo@example.org"])
        told = self.run(gate_of(PII), [pay(1)], result=lambda: result).told
        assert "@example" not in told
        assert told.count("[redacted-email]") == 2


@pytest.mark.parametrize("prefix", ["", "bank_"])
@pytest.mark.parametrize(
    ("kind", "given", "runs"),
    [
        (Order, {"amount": 500, "note": "", "due": "2030-01-02"}, False),
        (Refund, {"amount": 500}, False),
        (Refund, {"id": "17"}, True),
        (dict[str, int], {"amount": 500}, True),
    ],
)
def test_fields_inside_the_parameters_name_do_not_slip_past(kind, given, runs, prefix):
    ran = []

    def place(order: kind):
        ran.append(order)

    tools = FunctionToolset([place])
    script = Script([(f"{prefix}place", {"order": given})])
    agent = Agent(model_of(script), toolsets=[tools.prefixed("bank") if prefix else tools])
    finish(agent.run("Pay", capabilities=[guard_capability(gate_of(LIMIT))]))
    assert (bool(ran), "not inside `order`" in script.told) == (runs, not runs)


def test_the_example_of_approval():
    script = Script([pay(5)])
    run_examples("Approval in PydanticAI", model_of(script))
    assert "paid 5" in script.told
