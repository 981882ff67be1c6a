import asyncio
import contextvars
import gc
import inspect
import threading

import pytest

from gatelatch import Gate, PolicyDeniedError
from gatelatch.gate import is_stopped

PII = "policies: [{name: pii, type: pii-redaction}]"
SLOT = {"max_concurrent": 1, "backpressure_threshold": 1, "max_tool_calls": 100}
MESSAGE = {"message": "hello"}
FILLER = ["some more words. "] * 100


def active(gate):
    return next(it["slots"]["active"] for it in gate.status()["policies"] if "slots" in it)


def endings(gate):
    return [it["call_outcome"] for it in gate.audit_log() if it.get("call_outcome")]


async def later(items):
    for item in items:
        await asyncio.sleep(0)
        yield item


@pytest.fixture(params=["sync", "async"])
def read(request):
    """Reads a tool's or a message's stream into `into`."""

    def read(gate, items, call=None, into=None, alone=False):
        call, into = call or {"tool_name": "tool"}, [] if into is None else into

        async def main():
            if alone:
                stream = gate.stream(call, later(items))
            else:
                stream = await gate.run_call_async(call, lambda _: later(items))
            async for item in stream:
                into.append(item)

        if request.param == "async":
            asyncio.run(main())
        else:
            stream = (
                gate.stream(call, items) if alone else gate.run_call(call, lambda _: iter(items))
            )
            for item in stream:
                into.append(item)
        return into

    return read


@pytest.mark.parametrize("alone", [False, True])
def test_no_part_of_a_match_gets_out_of_a_response(read, alone):
    assert "".join(read(Gate([PII]), FILLER, MESSAGE, alone=alone)) == "".join(FILLER)
    got = []
    with pytest.raises(PolicyDeniedError, match="PII"):
        read(Gate([PII]), [*FILLER, "ann@exa", "mple.org ", *FILLER], MESSAGE, got, alone)
    assert got and "".join(FILLER).startswith("".join(got))


def test_the_verdict_does_not_depend_on_the_cuts(read):
    condition = {"field": "output", "operator": "matches", "value": r"\bkill\b"}
    rule = {"name": "no", "action": "deny", "condition": condition}
    gate = Gate([{"rules": [rule], "defaults": {"action": "allow"}}])
    start = "a " * 98 + "kill"
    assert "".join(read(gate, [start, "deer"], MESSAGE)) == start + "deer"
    with pytest.raises(PolicyDeniedError):
        read(gate, [start, " deer"], MESSAGE)


def test_text_that_no_policy_reads_is_not_held_back():
    source = iter(["one", "two"])
    assert next(Gate([{"blocked_tools": ["shell"]}]).stream(MESSAGE, source)) == "one"
    assert list(source) == ["two"]


def test_a_tools_items_keep_their_boundaries(read):
    texts = ["", "a", *FILLER, "", "z"]
    assert read(Gate([PII]), texts) == texts
    plain = {"n": 1}
    got = read(Gate([PII]), [plain, {"to": "ann@example.org"}, None, "bob@example.org", ("a",)])
    assert got == [plain, {"to": "[redacted-email]"}, None, "[redacted-email]", ("a",)]
    assert got[0] is plain


def test_a_tools_text_is_redacted_across_its_items(read):
    got = read(Gate([PII]), [*FILLER, "ann@exa", "mple.org ", *FILLER])
    assert "".join(got) == "".join([*FILLER, "[redacted-email] ", *FILLER])
    assert got[:50] == FILLER[:50]


def test_what_a_stream_cannot_carry(read):
    gate = Gate([SLOT, PII])
    with pytest.raises(TypeError, match="decode"):
        read(gate, [b"bytes"], MESSAGE)
    for items in ([object()], ["text", {"n": 1}]):
        with pytest.raises(PolicyDeniedError) as caught:
            read(gate, items)
        assert caught.value.decision.error
    assert active(gate) == 0


def test_a_sources_own_error_goes_on(read):
    gate = Gate([SLOT])
    with pytest.raises(ZeroDivisionError):
        read(gate, ([1 / it] for it in (1, 0)))
    assert (active(gate), endings(gate)) == (0, ["error"])


def test_a_governed_generator_stays_one():
    gate = Gate([PII, {"blocked_patterns": ["secret"]}])

    @gate.govern
    def rows(table):
        yield {"to": "ann@example.org"}

    @gate.govern
    async def later_rows(table):
        yield {"to": "ann@example.org"}

    async def collect(table):
        return [it async for it in later_rows(table)]

    assert inspect.isgeneratorfunction(rows) and inspect.isasyncgenfunction(later_rows)
    for collected in (lambda it: list(rows(it)), lambda it: asyncio.run(collect(it))):
        assert collected("users") == [{"to": "[redacted-email]"}]
        with pytest.raises(PolicyDeniedError):
            collected("secret")


@pytest.mark.parametrize("how", ["close", "drop", "kill"])
def test_a_sync_stream_holds_its_slot_until_it_ends(how):
    gate, closed = Gate([SLOT]), []

    def source(_):
        try:
            yield from ([it] for it in range(10))
        finally:
            closed.append(True)

    stream = gate.run("tool", {}, source)
    assert (next(stream), active(gate)) == ([0], 1)
    if how == "close":
        stream.close()
        assert list(stream) == []
    elif how == "drop":
        del stream
        gc.collect()
    else:
        gate.kill_switch.arm("incident")
        with pytest.raises(PolicyDeniedError, match="incident"):
            next(stream)
    assert (closed, active(gate)) == ([True], 0)
    assert endings(gate) == ["killed" if how == "kill" else "cancelled"]


@pytest.mark.parametrize("how", ["close", "drop", "kill", "timeout"])
def test_an_async_stream_ends_while_nobody_reads(how):
    gate = Gate([{**SLOT, "timeout_seconds": 1 if how == "timeout" else 60}])
    variable = contextvars.ContextVar("variable")

    async def main():
        closed = asyncio.Event()

        async def source(_):
            token = variable.set(1)
            try:
                yield [0]
                yield [1]
            finally:
                variable.reset(token)
                assert is_stopped()
                closed.set()

        stream = await gate.run_async("tool", {}, source)
        assert (await anext(stream), active(gate)) == ([0], 1)
        if how == "close":
            await stream.aclose()
        elif how == "drop":
            del stream
        elif how == "kill":
            gate.kill_switch.arm("incident")
        await asyncio.wait_for(closed.wait(), 30)
        if how in ("kill", "timeout"):
            with pytest.raises(PolicyDeniedError):
                await anext(stream)

    asyncio.run(main())
    ending = {"kill": "killed", "timeout": "timeout"}.get(how, "cancelled")
    assert (active(gate), endings(gate)) == (0, [ending])


def test_a_sync_stream_can_be_closed_from_inside_its_source():
    def source(_):
        yield {"n": 1}
        stream.close()
        yield {"n": 2}

    gate, got = Gate([SLOT]), []
    stream = gate.run("tool", {}, source)
    # On a thread, so that a deadlock fails this test and holds up no other.
    reader = threading.Thread(target=got.extend, args=(stream,), daemon=True)
    reader.start()
    reader.join(60)
    assert (got, endings(gate), active(gate)) == ([{"n": 1}], ["cancelled"], 0)
