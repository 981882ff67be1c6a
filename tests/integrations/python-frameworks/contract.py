"""What every adapter promises, as tests that each framework's driver must pass."""

import ast
import asyncio
import datetime
import inspect
import re
import time
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from gatelatch import Gate, PolicyDeniedError

PII = "policies: [{ name: pii, type: pii-redaction }]"
ONE_SLOT = "max_concurrent: 1\nbackpressure_threshold: 1"
PAGE = Path(__file__).parents[3] / "docs/python-frameworks.md"


def pay(amount, **more):
    return ("pay", {"amount": amount, **more})


def gate_of(*policies, **options):
    return Gate(policies=list(policies), **options)


def deny_if(name, operator, value):
    condition = {"field": name, "operator": operator, "value": value}
    rule = {"name": "no", "condition": condition, "action": "deny", "message": "Not so"}
    return {"defaults": {"action": "allow"}, "rules": [rule]}


class Custom:
    """A custom policy that notes what it is told."""

    def __init__(self):
        self.previews, self.asked, self.endings = 0, [], []

    def __call__(self, context):
        if context["gatelatch"]["preview"]:
            self.previews += 1
        else:
            self.asked.append((context["gatelatch"]["call_id"], context["phase"]))
        return "admit"

    def ended(self, call_id, outcome):
        self.endings.append((call_id, outcome))

    def assert_one_call_succeeded(self):
        [(call_id, outcome)] = self.endings
        assert outcome == "success"
        assert self.asked == [(call_id, "pre_admission"), (call_id, "post_response")]


def watched_gate(*policies):
    mine = Custom()
    chain = "policies: [{ name: mine, type: mine }]"
    return gate_of(chain, *policies, types={"mine": lambda _: mine}), mine


@dataclass
class Script:
    """A model that makes `calls`, one a turn, and the record of what came of them."""

    calls: list
    result: object = lambda: "paid"
    delay: float = 0
    ran: list = field(default_factory=list)
    told: str = ""
    offered: list = field(default_factory=list)
    turn: int = 0

    def next(self, told, offered):
        """The next call as (id, name, arguments), or None when the model is done."""
        self.told, self.offered = "\n".join(map(str, told)), list(offered)
        self.turn += 1
        if self.turn > len(self.calls):
            return None
        return (f"call_{self.turn}", *self.calls[self.turn - 1])

    def tools(self, is_async):
        def record(amount, note):
            self.ran.append({"amount": amount, **({"note": note} if note else {})})

        def tool(name):
            def sync_tool(amount: int, note: str = ""):
                record(amount, note)
                time.sleep(self.delay)
                return self.result()

            async def async_tool(amount: int, note: str = ""):
                record(amount, note)
                await asyncio.sleep(self.delay)
                return self.result()

            function = async_tool if is_async else sync_tool
            function.__name__ = function.__qualname__ = name
            function.__doc__ = f"Does {name}."
            return function

        return [tool("pay"), tool("wipe")]


def finish(value):
    async def wait():
        return await value

    return asyncio.run(wait()) if inspect.isawaitable(value) else value


def run_examples(heading, model):
    """Runs the page's opening example, then those under `heading`."""
    opening, *sections = PAGE.read_text().split("\n## ")
    [section] = [text for text in sections if text.startswith(f"{heading}\n")]
    blocks = re.findall(r"```python\n(.*?)```", opening + section, re.S)
    assert len(blocks) > 1
    names = {"model": model, "__name__": "example"}
    for block in blocks:
        finish(eval(compile(block, PAGE, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names))
    return names


class Contract:
    """A driver gives `model(script)`, and `drive(gate, script, tools, **options)` to run an agent.

    Each test runs with sync tools and with async ones, and through the framework's sync and async
    entry points where it has both.
    """

    heading = None
    tells_runs = False
    raises_tool_errors = False

    @pytest.fixture(autouse=True, params=["sync", "async"])
    def _mode(self, request):
        self.is_async = request.param == "async"

    def name(self, tool):
        """The name that the model and policies know a tool by."""
        return tool

    def run(self, gate, calls, *, result=lambda: "paid", delay=0, tools=None, **options):
        script = Script(calls, result, delay)
        finish(self.drive(gate, script, tools or script.tools(self.is_async), **options))
        return script

    def test_a_denied_call_never_runs_and_the_model_goes_on(self):
        gate = gate_of(deny_if("arguments.amount", "gt", 100))
        run = self.run(gate, [pay(500), pay(600), pay(700), pay(5)])
        assert run.ran == [{"amount": 5}]
        assert re.search("Refused by policy: Not so.*paid", run.told, re.S)

    def test_a_number_as_text_does_not_slip_past(self):
        assert self.run(gate_of(deny_if("arguments.amount", "gt", 100)), [pay("500")]).ran == []

    def test_arguments_that_look_like_a_call_are_not_unwrapped(self):
        gate = gate_of(deny_if("arguments.amount", "gt", 100))
        run = self.run(gate, [pay(1, type="tool_call", args={"amount": 500}), pay(1)])
        assert {call["amount"] for call in run.ran} == {1}

    def test_arguments_and_results_are_rewritten(self):
        calls = [pay(1, note="ann@example.org")]
        run = self.run(gate_of(PII), calls, result=lambda: "bo@example.org")
        assert run.ran == [{"amount": 1, "note": "[redacted-email]"}]
        assert "bo@example" not in run.told
        assert "redacted-email" in run.told

    def test_results_that_are_not_text_are_rewritten(self):
        @dataclass
        class Payee:
            email: str
            since: datetime.date

        payee = Payee("bo@example.org", datetime.date(2020, 1, 2))
        for result in [{"to": [payee.email]}, [payee.email], payee, [payee]]:
            run = self.run(gate_of(PII), [pay(1)], result=lambda result=result: result)
            assert "bo@example" not in run.told
            assert "redacted-email" in run.told

    def test_a_refused_result_is_withheld(self):
        run = self.run(gate_of(deny_if("output", "contains", "paid")), [pay(1)])
        assert "Not so" in run.told
        assert "paid" not in run.told

    def test_a_tools_own_error_is_no_refusal_and_frees_its_slot(self):
        def result():
            raise RuntimeError("the bank is shut")

        gate = gate_of(ONE_SLOT)
        if self.raises_tool_errors:
            with pytest.raises(RuntimeError, match="the bank is shut"):
                self.run(gate, [pay(1)], result=result)
        else:
            told = self.run(gate, [pay(1)], result=result).told
            assert re.search("the bank is shut|error occurred", told)
            assert "Refused" not in told
        assert len(self.run(gate, [pay(1), pay(2)]).ran) == 2

    def test_a_call_holds_a_slot_while_it_runs(self):
        gate = gate_of(ONE_SLOT)

        def result():
            try:
                return gate.run("other", {}, lambda _: "a slot was free")
            except PolicyDeniedError:
                return "no slot was free"

        assert "no slot was free" in self.run(gate, [pay(1)], result=result).told
        assert result() == "a slot was free"

    def test_a_gate_that_throws_refuses_the_call(self, monkeypatch):
        def fail(*_, **__):
            raise RuntimeError("broken")

        session = gate_of().session()
        for method in ("run", "run_async"):
            monkeypatch.setattr(type(session), method, fail)
        run = self.run(session, [pay(1)])
        assert run.ran == []
        assert "Refused by policy: broken" in run.told

    def test_a_function_gives_the_session_and_none_is_a_refusal(self):
        current = ContextVar("session")
        run = self.run(current.get, [pay(1)])
        assert run.ran == []
        assert "Refused by policy" in run.told
        current.set(gate_of({"max_tool_calls": 1}).session())
        assert self.run(current.get, [pay(1), pay(2)]).ran == [{"amount": 1}]

    def test_arguments_cannot_replace_the_name_or_the_identity(self):
        calls = [pay(1, tool_name="read", agent_id="admin"), pay(1)]
        for policy in [
            deny_if("tool_name", "eq", self.name("pay")),
            deny_if("agent_id", "eq", "bot"),
        ]:
            run = self.run(gate_of(policy), calls, context={"agent_id": "bot"})
            assert run.ran == []
            assert "Not so" in run.told

    def test_a_context_is_called_or_awaited(self):
        async def bot():
            return {"agent_id": "bot"}

        for context in (lambda: {"agent_id": "bot"}, bot, bot()):
            run = self.run(gate_of(deny_if("agent_id", "eq", "bot")), [pay(1)], context=context)
            assert run.ran == []
            assert "Not so" in run.told

    def test_a_custom_policy_has_a_calls_id_and_hears_how_it_ended(self):
        gate, mine = watched_gate()
        assert self.run(gate, [pay(1)]).ran == [{"amount": 1}]
        mine.assert_one_call_succeeded()

    def test_a_hidden_tool_is_not_offered_and_does_not_run(self):
        gate = gate_of({"blocked_tools": [self.name("wipe")]})
        assert self.run(gate, []).offered == [self.name("pay"), self.name("wipe")]
        run = self.run(gate, [("wipe", {"amount": 0})], hide_denied=True)
        assert (run.ran, run.offered) == ([], [self.name("pay")])

    def test_a_time_out_refuses_the_call_and_frees_its_slot(self):
        gate = gate_of(f"timeout_seconds: 1\n{ONE_SLOT}")
        run = self.run(gate, [pay(1)], delay=1.3)
        assert "Refused by policy" in run.told
        assert "paid" not in run.told
        assert gate.run("other", {}, lambda _: "ran") == "ran"

    def test_each_run_has_a_budget_of_its_own(self):
        gate = gate_of({"max_tool_calls": 1})
        for guard in [gate.session(), gate.session(), *([gate, gate] if self.tells_runs else [])]:
            run = self.run(guard, [pay(1), pay(2)])
            assert run.ran == [{"amount": 1}]
            assert "budget" in run.told

    def test_only_a_session_that_the_adapter_started_is_ended(self, monkeypatch):
        gate = gate_of({"max_tool_calls": 1})
        session = gate.session()
        assert [len(self.run(session, [pay(1)]).ran) for _ in range(2)] == [1, 0]

        start, started = Gate.session, set()

        def spy(self, **fields):
            started.add(fields["session_id"])
            return start(self, **fields)

        monkeypatch.setattr(Gate, "session", spy)
        assert len(self.run(gate, [pay(1)]).ran) == 1
        assert len(started) == self.tells_runs
        for session_id in started:
            assert start(gate, session_id=session_id).check({"tool_name": "pay"}).allowed

    def test_a_review_is_refused_unless_the_gates_approver_agrees(self):
        review = {"require_human_approval": [self.name("pay")]}
        run = self.run(gate_of(review), [pay(1)])
        assert run.ran == []
        assert "Refused by policy" in run.told
        assert self.run(gate_of(review, approve=lambda _: False), [pay(1)]).ran == []
        assert len(self.run(gate_of(review, approve=lambda _: True), [pay(1)]).ran) == 1

    def test_a_mistake_in_the_setup_is_an_error(self):
        with pytest.raises(TypeError, match="expected a gate"):
            self.run("policy.yaml", [])
        with pytest.raises(TypeError, match="tool_name"):
            self.run(gate_of(), [], context={"tool_name": "read"})

    def test_the_example_in_the_docs(self):
        script = Script([pay(500), pay(5)])
        run_examples(self.heading, self.model(script))
        assert re.search("Refused by policy: Over the limit.*paid 5", script.told, re.S)
        assert "paid 500" not in script.told


class ApprovalContract:
    """For a driver that takes `answer(review)`: it gives the review to resume with, or None."""

    REVIEW = "require_human_approval: [pay]"

    def ask(self, calls, answer, *policies):
        gate = gate_of(self.REVIEW, *policies)
        return self.run(gate, calls, framework_approval=True, answer=answer)

    def test_an_approved_call_runs_once_as_rewritten_and_the_next_asks_too(self):
        asked = []
        calls = [pay(1, note="ann@example.org"), pay(2)]
        run = self.ask(calls, lambda review: asked.append(review) or review, PII)
        assert run.ran == [{"amount": 1, "note": "[redacted-email]"}, {"amount": 2}]
        assert len(asked) == 2

    def test_a_custom_policy_can_tell_the_previews_from_the_call(self):
        gate, mine = watched_gate(self.REVIEW)
        run = self.run(gate, [pay(1)], framework_approval=True, answer=lambda review: review)
        assert run.ran == [{"amount": 1}]
        assert mine.previews > 0
        mine.assert_one_call_succeeded()

    def test_a_rejected_call_does_not_run(self):
        run = self.ask([pay(1)], lambda _: None)
        assert run.ran == []
        assert re.search("not approved|denied", run.told)

    @pytest.mark.parametrize("edit", [{"arguments": {"amount": 900}}, {"tool_name": "wipe"}])
    def test_an_edited_review_does_not_run(self, edit):
        run = self.ask([pay(1)], lambda review: {**review, "call": {**review["call"], **edit}})
        assert run.ran == []
        assert "Refused by policy" in run.told

    @pytest.mark.parametrize("order", [1, -1])
    def test_a_run_keeps_its_budget_over_a_pause(self, order):
        calls = [pay(1), ("wipe", {"amount": 2})][::order]
        run = self.ask(
            [*calls, ("wipe", {"amount": 3})], lambda review: review, {"max_tool_calls": 2}
        )
        assert run.ran == [arguments for _, arguments in calls]
        assert "budget" in run.told

    def test_an_approval_of_an_ended_run_does_not_hold_again(self):
        gate, asked = gate_of(self.REVIEW), []
        options = {"framework_approval": True, "answer": lambda it: asked.append(it) or asked[0]}
        assert [len(self.run(gate, [pay(1)], **options).ran) for _ in range(2)] == [1, 0]

    def test_an_approval_holds_once(self):
        asked = []
        run = self.ask([pay(1), pay(1)], lambda review: asked.append(review) or asked[0])
        assert run.ran == [{"amount": 1}]
        assert "has been used" in run.told
