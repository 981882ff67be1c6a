import asyncio
import json
import os
import subprocess
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gatelatch import AuditFile, Gate, PolicyDeniedError
from gatelatch.gate import is_stopped

FORMATS = Path(__file__).parents[3] / "core/tests/formats"
NOW = 1_800_000_000
BARS = {
    "kill": lambda agents, id: agents.kill(id),
    "suspend": lambda agents, id: agents.suspend(id, "incident"),
    "revoke": lambda agents, id: agents.revoke(id, "incident"),
}


def fleet(*kinds, more=(), **options):
    chain = {"policies": [{"name": kind, "type": kind} for kind in kinds or ["trust"]]}
    return Gate([chain, *more], **{"clock": lambda: NOW, **options})


def call(agent, tool="search"):
    return {"agent_id": agent, "tool_name": tool}


def test_an_agent_that_misbehaves_loses_trust_a_ring_and_its_breaker():
    events = []
    more = [{"blocked_tools": ["shell"]}]
    gate = fleet("trust", "rings", "circuit-breaker", more=more, on_event=events.append)
    assert gate.agents.register("bot", capabilities=["files:*"]).ring == 2
    for _ in range(5):
        assert not gate.check(call("bot", "shell"))
    bot = gate.agents.get("bot")
    assert (bot.tier, bot.ring, bot.breaker["state"]) == ("untrusted", 3, "open")
    logged = [alert for it in gate.audit_log() for alert in it.get("alerts", [])]
    assert {"trust_warning", "ring_changed", "breaker_opened"} <= {it["type"] for it in logged}
    assert all(alert in events for alert in logged)
    assert gate.agents.reset("bot", trust=600).trust == 600
    assert gate.check(call("bot"))


def test_each_command_reaches_the_core_and_the_log():
    records, events = [], []
    agents = fleet("trust", "rings", audit=records.append, on_event=events.append).agents
    agents.register("a", trust=900, trust_ceiling=950, capabilities=["x", "y"], consensus=True)
    child = agents.register("b", parent="a", capabilities=["x"], expires_ms=NOW * 2000)
    assert (child.parent, child.trust_ceiling, child.expires_ms) == ("a", 950, NOW * 2000)
    assert [it.id for it in agents.list()] == ["a", "b"]
    assert [it.id for it in agents.list(limit=1) + agents.list(after="a")] == ["a", "b"]
    assert (agents.most_trusted(["b", "a"]), agents.most_trusted([])) == ("a", None)
    assert agents.signal("b", 1).trust == 525
    refused = agents.elevate("b", 1, attestation="ann")
    assert (bool(refused), refused.denial) == (False, "insufficient_trust")
    agents.register("c", trust=900)
    assert agents.grant_ring_0("c", "on call").ring == 0
    assert agents.demote("c").ring == 1
    assert agents.suspend("c", "security audit").status == "suspended"
    with pytest.raises(ValueError, match="override"):
        agents.reinstate("c")
    assert agents.reinstate("c", override=True).status == "active"
    assert agents.revoke("c", "gone").status == "revoked"
    agents.reset("b", trust=450)
    assert agents.incident("b", 1, reason="leak") == {"b": 100}
    assert {it["phase"] for it in records} == {"command"}
    assert (records[-1]["action"], records[-1]["detail"]) == ("agents.incident", {"b": 100})
    assert records[-1]["alerts"] == events[-2:]


def test_an_elevation_lasts_as_long_as_was_asked():
    rings = {"name": "rings", "type": "rings", "config": {"ring-2-from": 600}}
    agents = fleet(more=[{"policies": [rings]}]).agents
    agents.register("a")
    assert agents.elevate("a", 2, seconds=10).expires_ms == (NOW + 10) * 1000
    assert agents.get("a").ring == 2


@pytest.mark.parametrize(
    "bad",
    [{"id": None}, {"id": "x" * 121}, {"capabilities": "abc"}, {"trust": 1001}, {"trust": True}],
)
def test_a_bad_command_changes_nothing(bad):
    gate = fleet()
    with pytest.raises(ValueError, match=f"`{next(iter(bad))}`"):
        gate.agents.register(**{"id": "a", **bad})
    assert gate.agents.list() == gate.audit_log() == []


@pytest.mark.parametrize("bar", BARS)
@pytest.mark.parametrize("agent", ["bot", 7, uuid.UUID(int=1)])
def test_barring_stops_a_sync_call_and_withholds_its_result(bar, agent):
    gate, running, tick = fleet(), threading.Event(), threading.Event()
    gate.agents.register(str(agent))

    def tool(_):
        assert not is_stopped()
        running.set()
        return any(tick.wait(0.01) or is_stopped() for _ in range(3000)) or pytest.fail("it ran on")

    with ThreadPoolExecutor() as pool:
        future = pool.submit(gate.run, "work", {}, tool, agent_id=agent)
        assert running.wait(30)
        BARS[bar](gate.agents, str(agent) if agent == 7 else agent)
        with pytest.raises(PolicyDeniedError):
            future.result()
    assert "killed" in [it.get("call_outcome") for it in gate.audit_log()]
    assert not gate.check(call(agent))
    assert not is_stopped()


def test_a_kill_cancels_only_that_agents_async_calls_and_hands_them_off():
    gate, order = fleet(), []
    gate.agents.register("spare")

    async def main():
        started, release = asyncio.Barrier(3), asyncio.Event()

        async def tool(_):
            await started.wait()
            try:
                return await release.wait()
            except asyncio.CancelledError:
                order.append(("cancelled", is_stopped()))
                raise

        async def terminate(id):
            await asyncio.wait([mine])
            order.append(("terminated", id))

        mine = asyncio.create_task(gate.run_async("work", {}, tool, agent_id="bot"))
        other = asyncio.create_task(gate.run_async("work", {}, tool, agent_id="other"))
        await started.wait()
        record = await gate.agents.kill_async(
            "bot", reason="ring_breach", session_id="s", substitute="spare", terminate=terminate
        )
        release.set()
        assert isinstance(mine.exception(), PolicyDeniedError)
        assert await other is True
        return record

    record = asyncio.run(main())
    assert order == [("cancelled", True), ("terminated", "bot")]
    assert (record.terminated, record.reason, record.session_id) == (True, "ring_breach", "s")
    (handoff,) = record.handoffs
    assert (handoff.action, handoff.to_agent, handoff.status) == ("work", "spare", "handed_off")
    logged = next(it for it in gate.audit_log() if it["action"] == "agents.report_kill")
    assert logged["detail"]["kill_id"] == record.kill_id


def test_a_kill_ends_a_wait_for_approval():
    asked, never = threading.Event(), threading.Event()
    gate = Gate([{"require_human_approval": True}], approve=lambda _: asked.set() or never.wait())
    with ThreadPoolExecutor() as pool:
        future = pool.submit(gate.run, "pay", {}, pytest.fail, agent_id="bot")
        assert asked.wait(30)
        record = gate.agents.kill("bot")
        assert isinstance(future.exception(30), PolicyDeniedError)
    never.set()
    assert (record.compensation_triggered, record.terminated) == (True, False)


def test_a_kill_holds_whatever_terminate_and_the_sinks_do(monkeypatch):
    monkeypatch.setattr("gatelatch.gate._agents._TERMINATE_SECONDS", 0.05)
    never = threading.Event()
    for terminate in (lambda _: 1 / 0, lambda _: never.wait(), "no function"):
        gate = fleet(audit=lambda _: 1 / 0, audit_required=True)
        assert not gate.agents.kill("bot", terminate=terminate).terminated
        assert gate.agents.get("bot").status == "killed"
    never.set()
    with pytest.raises(RuntimeError, match="audit sink"):
        gate.agents.register("other")


def test_threads_share_commands_calls_and_one_audit_file(tmp_path):
    def work(number):
        agent = f"a{number}"
        gate.agents.register(agent)
        for _ in range(2):
            gate.run("search", {}, lambda _: None, agent_id=agent)
        gate.save_state()
        return gate.agents.get(agent).trust, gate.agents.kill(agent).handoffs

    with AuditFile(tmp_path / "log") as log, ThreadPoolExecutor(8) as pool:
        gate = fleet(audit=log, audit_required=True)
        assert list(pool.map(work, range(40))) == [(549, [])] * 40
    assert log.head.startswith(f"{40 * 7}:")
    verify = [os.environ["GATELATCH_CLI"], "audit", "verify", tmp_path / "log"]
    subprocess.run(verify, check=True)


def test_state_moves_to_a_new_gate():
    old = fleet()
    old.agents.register("a", trust=800)
    old.agents.kill("b")
    saved = old.save_state()
    for form in (saved, saved.replace("\n", "\r\n").encode("utf-16")):
        new = fleet(state=form)
        assert new.agents.list() == old.agents.list()
        assert not new.check(call("b"))


def test_the_state_that_every_host_must_open():
    gate = fleet(state=(FORMATS / "state-1.jsonl").read_bytes())
    assert (gate.agents.get("worker").trust, gate.agents.get("rogue").status) == (810, "killed")


def test_a_damaged_state_changes_nothing():
    gate = fleet()
    gate.agents.kill("b")
    saved = gate.save_state()
    header = saved.splitlines()[0]
    for bad in ("", header, saved[:-9], json.dumps({**json.loads(header), "format_version": 2})):
        with pytest.raises(ValueError, match="cannot be restored"):
            gate.restore_state(bad)
    with pytest.raises(TypeError, match="state"):
        fleet(state=None)
    assert gate.save_state() == saved


def trap(gate):
    vars(gate._endpoint._instance._heap)["put"] = lambda *_: 0x7FFFFFF0
    assert gate.check(call("a")).error


def test_a_trap_forgets_no_agent_in_silence():
    gate = fleet()
    gate.agents.kill("b")
    saved = gate.save_state()
    trap(gate)
    for read in (gate.save_state, gate.agents.list, lambda: gate.agents.register("b")):
        with pytest.raises(RuntimeError, match="restore_state"):
            read()
    assert gate.agents.kill("c", terminate=lambda _: None).terminated
    with pytest.raises(ValueError, match="cannot be restored"):
        gate.restore_state("")
    assert gate.check(call("b")).error
    gate.restore_state(saved)
    assert gate.check(call("a"))
    assert not gate.check(call("b"))


def test_a_restored_kill_switch_stops_calls_and_outlives_a_trap():
    armed, gate = fleet(), fleet()
    armed.kill_switch.arm("incident")
    with pytest.raises(PolicyDeniedError, match="incident"):
        gate.run("work", {}, lambda _: gate.restore_state(armed.save_state()))
    trap(gate)
    gate.reload()
    assert gate.check(call("a")).reason == "incident"
