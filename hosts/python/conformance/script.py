"""Performs a case of the kind `script`. See docs/conformance.md."""

from __future__ import annotations

import asyncio
import dataclasses
import json
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from stage import Stage

from gatelatch import Gate, GateDecision, PolicyDeniedError, Session
from gatelatch.gate import AsyncStream, Guard

Json = dict[str, Any]

CALLS = ("check", "preview", "check_result", "run", "resume", "dispatch", "stream")
PASSED_ON = (
    "audit_required",
    "include_context",
    "approval_timeout_ms",
    "hold_back",
    "session_idle_seconds",
    "store_capacity",
)


class ToolError(Exception):
    pass


def perform(case: Json) -> Json:
    async def main() -> Json:
        stage = Stage(case["unix_ms"])
        with stage.installed():
            return {"steps": await Script(case, stage).perform(case["steps"])}

    return asyncio.run(main())


def as_source(file: Json) -> Json:
    return {"file": file["name"], "content": file["text"]}


class Script:
    def __init__(self, case: Json, stage: Stage) -> None:
        self.stage = stage
        self.notes: list[Json] = []
        self.modes = {"sink": "ok", "store": "ok"}
        self.questions: list[asyncio.Future[Any]] = []
        self.tools: dict[str, Tool] = {}
        self.tasks: dict[str, asyncio.Future[None]] = {}
        self.reviews: dict[str, Any] = {}
        self.sessions: dict[str, Session] = {}
        self.saves: dict[str, str] = {}
        self.entries: dict[str, tuple[str, float]] = {}
        self.store_lock = threading.Lock()
        options = case["options"]
        self.gate = Gate(
            map(as_source, case["policies"]),
            approve=self.approve if options.get("approver") else None,
            types={"scripted": lambda config: Scripted(self, config)},
            audit=self.sink,
            on_event=lambda event: self.note(event=event),
            store=self if options.get("shared_store") else None,
            clock=stage.clock,
            **{key: options[key] for key in PASSED_ON if key in options},
        )

    async def perform(self, steps: list[Json]) -> list[list[Json]]:
        seen = []
        try:
            for step in steps:
                await self.take(step)
                await self.stage.settle()
                seen.append(self.notes)
                self.notes = []
        finally:
            self.modes = {"sink": "ok", "store": "ok"}
            self.stage.release()
            for task in self.tasks.values():
                task.cancel()
            await self.stage.settle()
            await self.stage.wait(60_000)
        for task in self.tasks.values():
            if not task.cancelled():
                task.result()
        return seen

    def note(self, **note: Any) -> None:
        self.notes.append(json.loads(json.dumps(note)))

    async def take(self, step: Json) -> None:
        do = step["do"]
        if do in CALLS:
            self.tasks[step["name"]] = asyncio.ensure_future(self.call(step))
        elif do in ("return", "fail", "yield"):
            self.stage.move(step.get("blocks_ms", 0))
            if step["of"] in self.tools:
                self.tools[step["of"]].orders.put_nowait(step)
            if step.get("blocks_ms"):
                await self.stage.settle()
                self.stage.fire_timers()
        elif do == "cancel":
            if step["of"] in self.tools:
                self.tasks[step["of"]].cancel()
        elif do == "answer":
            for asked in self.questions[step["question"] :][:1]:
                if not asked.done() and "error" in step:
                    asked.set_exception(RuntimeError(step["error"]))
                elif not asked.done():
                    asked.set_result(step.get("value"))
        elif do == "wait":
            await self.stage.wait(step["ms"])
        elif do == "jump":
            self.stage.unix_ms += step["ms"]
        elif do in self.modes:
            self.modes[do] = step["mode"]
        elif do == "trap":
            trap_next_request(self.gate)
        else:
            threading.Thread(target=self.report, args=(step,), daemon=True).start()

    async def call(self, step: Json) -> None:
        name = step["name"]
        try:
            result = await self.start(step)
            if isinstance(result, GateDecision):
                return self.decided(name, result)
            if isinstance(result, AsyncStream):
                async for text in result:
                    if text:
                        self.note(of=name, released=text)
                result = None
            self.note(of=name, status="allowed", result=result)
        except PolicyDeniedError as error:
            self.decided(name, error.decision)
        except ToolError:
            self.note(of=name, status="failed")
        except asyncio.CancelledError:
            self.note(of=name, status="cancelled")

    async def start(self, step: Json) -> Any:
        do, call, tool = step["do"], step.get("call", {}), Tool(self, step)
        guard: Guard = self.sessions.get(step.get("session", ""), self.gate)
        if do == "check":
            return await guard.check_async(call)
        if do == "preview":
            return await guard.preview_async(call)
        if do == "check_result":
            return await guard.check_result_async(call, step.get("result"))
        if do == "run":
            return await guard.run_call_async(call, tool.run, approval=self.approval(step))
        if do == "resume":
            return await guard.resume_async(self.approval(step), tool.run, **step.get("fields", {}))
        if do == "stream":
            self.tools[step["name"]] = tool
            return guard.stream(call, tool)
        fields = dict(call)
        route = [fields.pop(key, None) for key in ("agent_id", "to_agent", "action", "args")]
        sender, to, skill, args = route
        sent = guard.dispatch_async(sender, to, skill, args, lambda it, _: tool.run(it), **fields)
        return (await sent).result

    def approval(self, step: Json) -> Any:
        review = json.loads(json.dumps(self.reviews.get(step.get("approval", ""))))
        return {**(review or {}), **step["patch"]} if "patch" in step else review

    def decided(self, name: str, decision: GateDecision) -> None:
        self.reviews[name] = decision.review
        status = "allowed" if decision else "refused"
        self.note(of=name, status=status, decision=dataclasses.asdict(decision))

    def report(self, step: Json) -> None:
        try:
            value = self.command(step)
        except Exception:
            self.note(of=step["name"], status="error")
        else:
            self.note(of=step["name"], status="done", value=value)

    def command(self, step: Json) -> object:
        gate, do = self.gate, step["do"]
        if do == "session":
            session = self.sessions[step["name"]] = gate.session(**step["fields"])
            return session.id
        if do == "agents":
            request = dict(step["request"])
            return dataclasses.asdict(getattr(gate.agents, request.pop("op"))(**request))
        commands: dict[str, Callable[[], None]] = {
            "end": lambda: self.sessions[step["session"]].end(),
            "arm": lambda: gate.kill_switch.arm(step.get("reason", ""), step.get("operator")),
            "disarm": gate.kill_switch.disarm,
            "add_cost": lambda: gate.add_cost(step.get("tenant"), step["usd"]),
            "reload": lambda: gate.reload(map(as_source, step["policies"])),
            "swap": lambda: gate.swap(step["policy"], as_source(step["file"])),
            "save": lambda: self.saves.update({step["name"]: gate.save_state()}),
            "restore": lambda: gate.restore_state(self.saves[step["from"]]),
        }
        return commands[do]()

    async def approve(self, review: Json) -> Any:
        self.note(asked="approve", detail=review)
        return await self.question()

    def question(self) -> Awaitable[Any]:
        self.questions.append(asyncio.get_running_loop().create_future())
        return self.questions[-1]

    def sink(self, record: Json) -> Future[None] | None:
        self.note(record=record)
        if self.modes["sink"] == "fail":
            raise OSError("the sink failed")
        return Future() if self.modes["sink"] == "hang" else None

    def update(self, keys: list[str], change: Any) -> None:
        if self.modes["store"] == "fail":
            raise OSError("the store failed")
        if self.modes["store"] == "hang":
            self.stage.hang()
        with self.store_lock:
            now = self.stage.steady_ms
            self.entries = {key: it for key, it in self.entries.items() if it[1] > now}
            for it in change(
                [self.entries[key][0] if key in self.entries else None for key in keys]
            ):
                self.entries.pop(it.key, None)
                if it.value is not None:
                    end = float("inf") if it.ttl_ms is None else now + it.ttl_ms
                    self.entries[it.key] = it.value, end


class Scripted:
    def __init__(self, script: Script, config: Json) -> None:
        self.script, self.config = script, config

    async def __call__(self, context: Json) -> Any:
        self.script.note(asked="custom", detail=context)
        return self.config["answer"] if "answer" in self.config else await self.script.question()

    def ended(self, call_id: str, outcome: str) -> None:
        self.script.note(ended=outcome, call_id=call_id)


class Tool:
    """It does as the script's steps say, and is its own stream."""

    def __init__(self, script: Script, step: Json) -> None:
        self.script, self.name, self.yields = script, step["name"], step.get("yields")
        self.orders: asyncio.Queue[Json] = asyncio.Queue()
        self.may_be_signalled = step["do"] != "stream"

    async def run(self, given: Json) -> Any:
        self.script.note(of=self.name, ran=given)
        self.script.tools[self.name] = self
        if self.yields:
            return self
        while (order := await self.next_order())["do"] == "yield":
            pass
        return order.get("result")

    async def next_order(self) -> Json:
        try:
            order = await self.orders.get()
        except asyncio.CancelledError:
            await self.aclose()
            raise
        self.may_be_signalled &= order["do"] == "yield"
        if order["do"] == "fail":
            raise ToolError
        return order

    def __aiter__(self) -> AsyncIterator[str]:
        return self

    async def __anext__(self) -> str:
        order = await self.next_order()
        if order["do"] == "return":
            raise StopAsyncIteration
        return str(order["text"])

    async def aclose(self) -> None:
        if self.may_be_signalled:
            self.may_be_signalled = False
            self.script.note(of=self.name, signalled=True)


def trap_next_request(gate: Gate) -> None:
    """The second private seam: the request is said to lie past the end of the memory."""
    endpoint = gate._endpoint
    endpoint._instance = endpoint._instance or endpoint._restart()
    vars(endpoint._instance._heap)["put"] = lambda *_: 0x7FFFFFF0
