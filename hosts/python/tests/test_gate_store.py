import asyncio
import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis.asyncio

from gatelatch import Gate, PolicyDeniedError
from gatelatch.redis import RedisAudit, RedisStore

CALL = {"tool_name": "tool"}
SLOT = {"max_concurrent": 1, "backpressure_threshold": 1, "max_tool_calls": 100}


def rate(limit):
    config = {"limit": limit, "window-seconds": 60}
    return {"policies": [{"name": "rate", "type": "rate-limit", "config": config}]}


def active(gate):
    return next(it["slots"]["active"] for it in gate.status()["policies"] if "slots" in it)


def eventually(is_so):
    deadline = time.monotonic() + 60
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Memory:
    def __init__(self):
        self.entries, self.lock = {}, threading.Lock()

    def update(self, keys, change):
        with self.lock:
            change([None] * len(keys))  # As a try that met a conflict.
            self.entries.update({it.key: it.value for it in change([*map(self.entries.get, keys)])})


class LaterMemory(Memory):
    async def update(self, keys, change):
        await asyncio.sleep(0)
        super().update(keys, change)


@pytest.fixture(params=["sync", "async", "redis"])
def stores(request):
    if request.param == "redis":
        server = request.getfixturevalue("redis_server")
        return RedisStore(server.client()), RedisStore(server.client(decode_responses=True))
    return [Memory() if request.param == "sync" else LaterMemory()] * 2


def test_gates_share_limits_reviews_agents_and_the_switch(stores):
    one, two = (Gate([rate(2), {"require_human_approval": ["pay"]}], store=it) for it in stores)
    with pytest.raises(PolicyDeniedError) as caught:
        one.run("pay", {}, pytest.fail)
    assert asyncio.run(two.resume_async(caught.value.review, lambda _: "paid")) == "paid"
    with pytest.raises(PolicyDeniedError, match="has been used"):
        one.resume(caught.value.review, pytest.fail)
    assert [it.check({**CALL, "user_id": "u"}).allowed for it in (one, two, one)] == [1, 1, 0]
    one.agents.kill("bot")
    assert two.agents.get("bot").status == "killed"
    one.kill_switch.arm("incident")
    assert two.check(CALL).reason == "incident"


def test_a_kill_stops_a_call_and_frees_its_shared_slot(stores):
    one, two = (Gate([SLOT], store=it) for it in stores)
    kills = []

    def tool(_):
        assert active(two) == 1
        kills.append(one.agents.kill("bot"))

    with pytest.raises(PolicyDeniedError):
        one.run("work", {}, tool, agent_id="bot")
    assert (active(two), [it.action for it in kills[0].handoffs]) == (0, ["work"])


@pytest.mark.parametrize(
    "update",
    [
        lambda keys, change: 1 / 0,
        lambda keys, change: None,
        lambda keys, change: change([]),
        lambda keys, change: change([b"{}"] * len(keys)),
        lambda keys, change: change(["?"] * len(keys)),
        lambda keys, change: asyncio.sleep(60),
    ],
)
def test_a_store_that_fails_denies(update):
    store = Memory()
    store.update = update
    gate = Gate([rate(2)], store=store)
    assert gate.check(CALL).error and gate.audit_log()[0]["error"]


def test_a_call_that_is_cancelled_inside_an_update_gives_its_slot_back():
    class Cancelling(Memory):
        async def update(self, keys, change):
            super().update(keys, change)
            if any(self.entries.values()) and calls:
                calls.pop().cancel()
                await asyncio.sleep(0.01)

    async def main():
        calls.append(call := asyncio.create_task(gate.run_async("tool", {}, pytest.fail)))
        with pytest.raises(asyncio.CancelledError):
            await call

    gate, calls = Gate([SLOT], store=Cancelling()), []
    asyncio.run(main())
    assert active(gate) == 0


def test_what_is_no_store_is_refused():
    for store in ("redis://", {}):
        with pytest.raises(TypeError, match="store"):
            Gate(store=store)
    with pytest.raises(ValueError, match="store"):
        Gate(store=Memory()).save_state()
    for make in (RedisStore, RedisAudit):
        with pytest.raises(TypeError, match=r"redis\.Redis"):
            make(redis.asyncio.Redis)


def test_threads_and_forks_admit_exactly_one_limit(redis_server):
    client = redis_server.client()
    gate = Gate([rate(25)], store=RedisStore(client), audit=RedisAudit(client), audit_required=True)
    assert gate.check(CALL)
    children = []
    for _ in range(3):
        if (child := os.fork()) == 0:
            try:
                with ThreadPoolExecutor(4) as pool:
                    os._exit(sum(map(bool, pool.map(gate.check, [CALL] * 20))))
            finally:
                os._exit(255)
        children.append(child)
    assert sum(os.waitstatus_to_exitcode(os.waitpid(it, 0)[1]) for it in children) == 24
    records = [json.loads(it[b"record"]) for _, it in client.xrange("gatelatch:audit")]
    assert sum(it["outcome"] == "admit" for it in records) == 25


def test_a_clock_that_is_behind_keeps_the_limit_and_a_prefix_keeps_gates_apart(redis_server):
    client = redis_server.client()
    for prefix in ("a:", "b:"):
        store = RedisStore(client, prefix=prefix)
        gate = Gate([rate(2)], store=store, clock=lambda: time.time() - 120)
        assert sum(gate.check(CALL).allowed for _ in range(20)) == 2
    assert {key[:2] for key in client.scan_iter()} == {b"a:", b"b:"}


def test_an_outage_denies_and_the_switch_is_put_back(redis_server):
    gate = Gate([rate(100)], store=RedisStore(redis_server.client()))
    logged = Gate(audit=RedisAudit(redis_server.client()), audit_required=True)
    gate.kill_switch.arm("incident")
    redis_server.stop()
    assert gate.check(CALL).error and logged.check(CALL).error
    with pytest.raises(RuntimeError):
        gate.kill_switch.disarm()
    redis_server.start()
    eventually(lambda: gate.check(CALL).reason == "incident")
    assert Gate(store=RedisStore(redis_server.client())).check(CALL).reason == "incident"
    assert logged.check(CALL)
