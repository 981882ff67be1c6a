"""One ordered chain of policies, with its counters and its audit log."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .._abi import utf8
from .._backends import Backend, checked
from .._log import Log
from .._runtime import limits
from .._signing import Bundle, TrustedKey
from .._sources import (
    UNSET,
    PolicySource,
    RuleOptions,
    Sources,
    Strategy,
    any_source,
    items,
    mistyped,
    signing,
)
from ..errors import Diagnostic
from . import _last_resort
from ._agents import Agents
from ._commands import Command
from ._endpoint import Endpoint
from ._envelope import written
from ._guard import Guard
from ._policy_set import Texts, as_file
from ._settings import CustomType, Record, Settings, Sink, number, text
from ._store_types import Store


class Gate(Guard):
    """Enforces rule documents, tool policies and chains, in load order, around each call.

    A call is a mapping with `tool_name` and `arguments`, or with `message`, and any other fields.
    Threads and event loops can share a gate, and no lock is held while your code runs.
    """

    def __init__(
        self,
        policies: Iterable[PolicySource] = UNSET,
        *,
        files: Mapping[str, str | bytes] = UNSET,
        root_dir: str | os.PathLike[str] = UNSET,
        strategy: Strategy | None = None,
        strict: bool = False,
        lock_root: bool = False,
        ascii_patterns: bool = False,
        trusted_keys: Iterable[TrustedKey] = UNSET,
        bundle_name: str | None = None,
        min_serial: int | None = None,
        backends: Iterable[Backend] = (),
        approve: Callable[[dict[str, Any]], Any] | None = None,
        approval_timeout_ms: float = 300_000,
        embed: Callable[[list[str]], Any] | None = None,
        classify: Callable[[str, str], Any] | None = None,
        types: Mapping[str, CustomType] | None = None,
        audit: Sink | Iterable[Sink] = (),
        audit_required: bool = False,
        audit_capacity: int | None = None,
        include_context: bool = False,
        on_event: Sink | None = None,
        on_diagnostic: Callable[[Diagnostic], object] | None = None,
        logger: logging.Logger | None = None,
        hold_back: int | None = None,
        store: Store | None = None,
        store_capacity: int | None = None,
        session_idle_seconds: int | None = None,
        state: str | bytes = UNSET,
        clock: Callable[[], float] = time.time,
    ) -> None:
        asked = checked(backends)
        declared = tuple((it.name, it.fall_through) for it in asked)
        signed = signing(trusted_keys, bundle_name, min_serial)
        settings = Settings(
            rules=RuleOptions(strategy, strict, lock_root, ascii_patterns, declared, signed),
            backends=asked,
            approve=approve,
            approval_timeout_ms=approval_timeout_ms,
            embed=embed,
            classify=classify,
            types=dict(types or {}),
            sinks=(audit,) if callable(audit) else tuple(items("audit", audit)),
            audit_required=audit_required,
            audit_capacity=limits().audit_entries if audit_capacity is None else audit_capacity,
            include_context=include_context,
            on_event=on_event,
            on_diagnostic=on_diagnostic,
            hold_back=hold_back,
            store=store,
            store_capacity=store_capacity,
            session_idle_seconds=session_idle_seconds,
            clock=clock,
            log=Log(logger),
        )
        sources = Sources().replaced(policies, files, root_dir, any_source)
        super().__init__(Endpoint(settings, Texts(sources, {})))
        _last_resort.prepare()
        self.kill_switch = KillSwitch(self._endpoint)
        self.agents = Agents(self._endpoint)
        if state is not UNSET:
            self.restore_state(state)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The problems in the loaded policies that did not refuse them."""
        return self._endpoint.policies.diagnostics

    @property
    def bundle(self) -> Bundle | None:
        """The signed bundle in force, if there are `trusted_keys`."""
        found = self.status().get("bundle")
        return None if found is None else Bundle(**found)

    def save_state(self) -> str:
        """The agents, the counts and the kill switch, as text that any host can restore."""
        return str(Command(self._endpoint, "gate.save").run())

    def restore_state(self, state: str | bytes) -> None:
        """Replaces all state with what `save_state` gave. After `ValueError`, nothing changed."""
        if not isinstance(state, (str, bytes)):
            raise mistyped("state", "text or bytes", state)
        content = "ok", utf8(state) if isinstance(state, str) else state
        saved = as_file({"name": "the state", "content": content})
        try:
            Command(self._endpoint, "gate.restore", saved=saved).run()
        except ValueError as error:
            raise ValueError(f"the state cannot be restored: {error}") from None

    def __deepcopy__(self, _: object) -> Gate:
        """A copy would have budgets of its own, so what copies its settings shares the gate."""
        return self

    def session(self, **fields: Any) -> Session:
        """Starts a session, whose fields join each of its calls and win over the call's own.

        `session_id` is random unless you give one. A bad id raises `ValueError`.
        """
        given = written({key: it for key, it in fields.items() if it is not None}, levels=1)
        started = self._endpoint.ask("session.start", fields=given, random_id=os.urandom(16).hex())
        return Session(self._endpoint, started)

    def add_cost(self, tenant: str | None, usd: float) -> None:
        """Reports spending to `cost-ceiling`. None is the tenant of calls that name none."""
        tenant = None if tenant is None else text("tenant", tenant)
        Command(
            self._endpoint, "gate.add_cost", tenant=tenant, usd=written(number("usd", usd))
        ).run()

    def status(self) -> dict[str, Any]:
        """`{kill_switch, policies}`, with each policy's digest, slots and dry-run counts."""
        return dict(Command(self._endpoint, "gate.status").run())

    def reload(
        self,
        policies: Iterable[PolicySource] = UNSET,
        *,
        files: Mapping[str, str | bytes] = UNSET,
        root_dir: str | os.PathLike[str] = UNSET,
    ) -> None:
        """Replaces what it names at once, and keeps the state. If it raises, nothing changed."""
        given = policies if policies is UNSET else items("policies", policies)
        self._endpoint.replace(
            lambda old: Texts(
                old.sources.replaced(given, files, root_dir, any_source),
                old.swaps if given is UNSET else {},
            )
        )

    def swap(self, name: str, policy: PolicySource) -> None:
        """Replaces one policy with the first in `policy`, under its name and in its place."""
        source = any_source(f"swap:{text('name', name)}", policy)
        self._endpoint.replace(lambda old: Texts(old.sources, {**old.swaps, name: source}))

    def audit_log(self, *, agent_id: str | None = None, outcome: str | None = None) -> list[Record]:
        """The recent records, oldest first."""
        return [
            record
            for record in self._endpoint.records.recent()
            if agent_id in (None, record["agent_id"]) and outcome in (None, record["outcome"])
        ]

    def decisions(self, limit: int = 100) -> list[Record]:
        """The same records as one entry for each policy that ran, newest first."""
        entries: list[Record] = []
        for record in reversed(self.audit_log()):
            if len(entries) >= limit:
                break
            entries += reversed(self._endpoint.ask("audit.policy_entries", record=record))
        return entries[:limit]


class Session(Guard):
    """A gate whose calls carry the same ids, and share one budget. A `with` block ends it."""

    def __init__(self, endpoint: Endpoint, started: dict[str, str]) -> None:
        super().__init__(endpoint, started["session"])
        self._id, self._ended, self._is_freed = started["id"], started["ended"], False

    @property
    def id(self) -> str:
        """Its `session_id`."""
        return self._id

    def end(self) -> None:
        """Frees the session's place in the store, and refuses its later calls."""
        self._session = self._ended
        if not self._is_freed:
            Command(self._endpoint, "session.end", id=self._id).run()
            self._is_freed = True

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()


class KillSwitch:
    """Stops everything that goes through one gate."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def arm(self, reason: str, operator: str | None = None) -> None:
        """Denies every call from now on, and stops those under way. Any thread may call it."""
        operator = None if operator is None else text("operator", operator)
        reason = text("reason", reason)
        Command(self._endpoint, "gate.arm", reason=reason, operator=operator).run()

    def disarm(self) -> None:
        """Lets calls through again. Those that were stopped stay so."""
        Command(self._endpoint, "gate.disarm").run()
