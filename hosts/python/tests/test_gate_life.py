import asyncio
import datetime
import json
import subprocess
import sys
import threading
from concurrent.futures import Future

import pytest

from gatelatch import Gate, PolicyDeniedError
from gatelatch.adapters._enforce import Call, Enforcer, Results

CALL = {"tool_name": "tool"}
SLOT = {"max_concurrent": 1, "backpressure_threshold": 1, "max_tool_calls": 100}
REVIEWED = {"require_human_approval": True}
OWN = {"policies": [{"name": "own", "type": "own"}]}


def denying(field, value, operator="eq"):
    condition = {"field": field, "operator": operator, "value": value}
    rule = {"name": "no", "action": "deny", "condition": condition}
    return {"rules": [rule], "defaults": {"action": "allow"}}


def rate(limit):
    config = {"limit": limit, "window-seconds": 60}
    return {"policies": [{"name": "rate", "type": "rate-limit", "config": config}]}


def refusal(work, *arguments, **fields):
    with pytest.raises(PolicyDeniedError) as caught:
        work(*arguments, **fields)
    return caught.value.decision


def active(gate):
    return next(it["slots"]["active"] for it in gate.status()["policies"] if "slots" in it)


def test_ending_a_session_gives_a_waiting_call_no_new_budget():
    def approve(_):
        assert session.check(CALL)
        session.end()
        return True

    gate = Gate([{"max_tool_calls": 1, "require_human_approval": ["pay"]}], approve=approve)
    session = gate.session()
    refusal(session.run, "pay", {}, pytest.fail)


def test_a_session_that_ends_while_a_call_is_being_read_refuses_it():
    session = Gate([{"max_tool_calls": 1}]).session()
    assert session.check(CALL)
    governed = session.govern(name="tool", context=lambda _: session.end() or {})(pytest.fail)
    assert refusal(governed).error


@pytest.mark.parametrize(
    ("field", "session", "call"),
    [
        ("roles", {"metadata": {"roles": "guest"}}, {"roles": "admin"}),
        ("user.role", {"user.role": "guest"}, {"user": {"role": "admin"}}),
    ],
)
def test_a_sessions_field_wins_however_it_is_spelt(field, session, call):
    gate = Gate([denying(field, "guest")])
    assert gate.check({**CALL, **call})
    assert gate.session(**session).check({**CALL, **call}).matched_rule == "no"


def test_resume_judges_the_present_fields():
    gate = Gate([denying("role", "admin", "ne"), REVIEWED])
    review = refusal(gate.run, "pay", {}, pytest.fail, role="admin").review
    assert refusal(gate.resume, review, pytest.fail, role="guest").matched_rule == "no"
    assert gate.resume(review, lambda _: "paid", role="admin") == "paid"


def test_a_resumed_review_is_counted_once():
    gate = Gate([rate(1), REVIEWED])
    assert gate.resume(refusal(gate.run, "pay", {}, pytest.fail).review, lambda _: 1) == 1


def test_waiting_calls_meet_a_limit_that_a_reload_lowered():
    async def main():
        waiting = asyncio.Barrier(4)

        async def approve(_):
            await waiting.wait()
            await reloaded.wait()
            return True

        gate, reloaded = Gate([rate(100), REVIEWED], approve=approve), asyncio.Event()
        calls = [gate.run_async("pay", {}, lambda _: "ran") for _ in range(3)]
        results = asyncio.gather(*calls, return_exceptions=True)
        await waiting.wait()
        gate.reload([rate(1), REVIEWED])
        reloaded.set()
        return await results

    assert asyncio.run(main()).count("ran") <= 1


@pytest.mark.parametrize("by", ["blocking", "a future"])
def test_a_required_sink_that_hangs_denies_and_frees_the_slot(by, caplog):
    over = threading.Event()

    def sink(_):
        if not over.is_set():
            return over.wait() if by == "blocking" else Future()

    gate = Gate([SLOT], audit=sink, audit_required=True)
    try:
        assert refusal(gate.run, "tool", {}, pytest.fail).error
        assert active(gate) == 0 and "5000 ms" in caplog.text
    finally:
        over.set()
    assert gate.run("tool", {}, lambda _: "done") == "done"


def test_a_sinks_future_is_waited_for_only_if_it_is_required(caplog):
    def failing(_):
        threading.Timer(0.01, (future := Future()).set_exception, [OSError("disk")]).start()
        return future

    assert Gate(audit=lambda _: Future()).check(CALL)
    assert Gate(audit=failing, audit_required=True).check(CALL).error
    assert "disk" in caplog.text


@pytest.mark.parametrize("value", [print, float("nan"), (it for it in "a"), 10**5000], ids=type)
@pytest.mark.parametrize("in_session", [False, True])
def test_what_no_policy_reads_reaches_the_tool_as_it_is(value, in_session):
    gate = Gate([denying("arguments.it.n", 1)])
    guard = gate.session() if in_session else gate
    arguments = {"it": {"n": 2, "odd": value}, "text": "\ud800"}
    got = guard.run("tool", arguments, lambda it: it)
    assert got["it"]["odd"] is value and got["text"] == "\ud800"
    assert refusal(guard.run, "tool", {"it": {"n": value}}, pytest.fail).error


@pytest.mark.parametrize("wrap", [lambda it: [it], lambda it: {"to": it}], ids=["list", "map"])
def test_data_that_looks_like_the_mark_of_what_is_unreadable_is_still_redacted(wrap):
    gate = Gate(["policies: [{name: pii, type: pii-redaction}]"])
    given, redacted = ({"$unreadable": wrap(it)} for it in ("ann@example.org", "[redacted-email]"))
    got = []
    assert gate.run("tool", given, lambda it: got.append(it) or given) == redacted
    assert got == [redacted]
    assert gate.check({**CALL, "arguments": given}).call["arguments"] == redacted
    assert list(gate.run("tool", {}, lambda _: iter([given]))) == [redacted]
    assert refusal(gate.run, "tool", {"$unreadable": "ann@example.org"}, pytest.fail).error


@pytest.mark.parametrize("stop", ["arm", "kill", "suspend", "revoke"])
def test_a_broken_clock_keeps_no_call_from_being_stopped(stop):
    now = [1e9]
    gate = Gate([SLOT], clock=lambda: now[0])
    gate.agents.register("ada")

    def tool(_):
        now[0] = None
        if stop == "arm":
            gate.kill_switch.arm("incident")
        elif stop == "kill":
            assert len(gate.agents.kill("ada").handoffs) == 1
        else:
            getattr(gate.agents, stop)("ada", "incident")
        with pytest.raises(TypeError, match="clock"):
            gate.kill_switch.disarm()
        now[0] = 1e9

    assert not refusal(gate.run, "tool", {}, tool, agent_id="ada").error
    assert gate.audit_log()[-1]["call_outcome"] == "killed"


def test_arguments_may_be_json_text():
    gate = Gate([denying("arguments.usd", 9)])
    assert gate.run("pay", json.dumps({"usd": 1}), json.loads) == {"usd": 1}
    assert refusal(gate.run, "pay", [{"usd": 1}], pytest.fail).error
    assert refusal(gate.run, None, {"usd": 9}, pytest.fail, message="hello").error
    assert refusal(gate.run, "pay", json.dumps({"usd": 9}), pytest.fail).matched_rule == "no"


@pytest.mark.parametrize(
    "call",
    [{"args": {"usd": 9}}, {"arguments": {}, "tool_args": {"usd": 9}}, {"arguments": [{"usd": 9}]}],
)
def test_arguments_in_another_place_are_an_error(call):
    assert not Gate([denying("arguments.usd", 9)]).check({**CALL, **call})


def test_a_custom_policy_tells_a_preview_and_hears_how_the_call_ended():
    asked, heard = [], []

    class Own:
        def __call__(self, context):
            asked.append(context["gatelatch"])
            return "admit"

        def ended(self, call_id, outcome):
            heard.append((call_id, outcome))
            raise RuntimeError("which changes nothing")

    gate = Gate([OWN], types={"own": lambda _: Own()})
    assert gate.preview(CALL) and asked.pop()["preview"] and not heard
    assert gate.run("tool", {}, lambda _: "done") == "done"
    with pytest.raises(ZeroDivisionError):
        gate.run("tool", {}, lambda _: 1 / 0)
    assert heard == [(asked[0]["call_id"], "success"), (asked[-1]["call_id"], "error")]
    assert heard[0][0] != heard[1][0] and not any(it["preview"] for it in asked)


async def guest():
    return {"role": "guest"}


@pytest.mark.parametrize("is_async", [False, True])
@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: lambda: {"role": "guest"}, "'no'"),
        (lambda: guest, "'no'"),
        (guest, "'no'"),
        (lambda: lambda: None, "mapping"),
        (lambda: lambda: {"tool_name": "other"}, "tool_name"),
        (lambda: lambda: 1 / 0, "division"),
    ],
)
def test_an_adapters_context_is_called_or_awaited(make, reason, is_async):
    enforcer = Enforcer(Gate([denying("role", "guest")]), make())
    given = Call("tool", dict), pytest.fail, Results(str, lambda _, it: it, str)
    for _ in range(2):
        said = asyncio.run(enforcer.run_async(*given)) if is_async else enforcer.run(*given)
        assert said.startswith("Refused by policy") and reason in said


def test_an_adapter_resumes_with_its_present_context_even_if_that_is_empty():
    contexts = [{"role": "admin"}, {}, {"role": "admin"}]
    enforcer = Enforcer(Gate([denying("role", "admin", "ne"), REVIEWED]), contexts.pop)
    call = Call("tool", dict, approval=enforcer.review_of(Call("tool", dict)))
    given = call, lambda _: "ran", Results(str, lambda _, it: it, str)
    assert enforcer.run(*given).startswith("Refused by policy")
    assert enforcer.run(*given) == "ran"


HUGE = {
    "nested text": '"[" * (30 << 20) + "]" * (30 << 20)',
    "text at the limit": '"[[]]," * ((16 << 20) // 6 - 10)',
    "text past it": '"[[]]," * ((47 << 20) // 6)',
    "escapes": '"\\x01" * (40 << 20)',
    "wide text": '"\\U0001f600" * (15 << 20)',
    "bytes": "bytes(100 << 20)",
    "numbers at the limit": "[0] * 2_000_000",
    "numbers": "[0] * 10_000_000",
    "lists": "[[[]]] * 1_000_000",
    "shared lists": "functools.reduce(lambda it, _: [it, it], range(60), [])",
    "objects": "[types.SimpleNamespace(n=1)] * 2_000_000",
    "not numbers": '[float("nan")] * 2_000_000',
    "a range": "range(10**12)",
}
SERVE_HUGE = """
import functools, logging, resource, time, types
from gatelatch import Gate, PolicyDeniedError
logging.disable()
gate = Gate([{{"max_tool_calls": 9}}, "policies: [{{name: pii, type: pii-redaction}}]"])
huge = {}
for arguments, result in (({{"it": huge}}, None), (huge, None), ({{}}, huge)):
    started = time.process_time()
    try:
        gate.run("tool", arguments, lambda _: result)
    except PolicyDeniedError:
        pass
    print(round(time.process_time() - started, 2), end=" ")
    assert gate.check({{"tool_name": "tool"}})
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss is in other units elsewhere")
@pytest.mark.parametrize("name", HUGE)
def test_a_huge_call_or_result_takes_bounded_memory_and_the_next_is_served(name):
    Gate()  # So that the child does not compile the module.
    command = [sys.executable, "-c", SERVE_HUGE.format(HUGE[name])]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    print(name, run.stdout)
    assert int(run.stdout.split()[-1]) < 512


def test_large_arguments_reach_the_tool_through_a_session():
    arguments = {"text": "x" * (2 << 20), "day": datetime.date(2020, 1, 2)}
    call = {**CALL, "arguments": arguments}
    made = Gate([SLOT]).session(session_id="one").run_call(call, lambda it: it)
    assert made == {**call, "session_id": "one"}


def test_a_huge_field_hides_no_other():
    gate, huge = Gate([denying("arguments.to", ["eve"])]), [0] * 10_000_000
    assert gate.run("tool", {"a": huge, "to": ["ann"]}, lambda it: it["a"]) is huge
    assert refusal(gate.run, "tool", {"a": huge, "to": ["eve"]}, pytest.fail).matched_rule == "no"
