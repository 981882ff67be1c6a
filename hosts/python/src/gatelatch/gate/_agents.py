"""What an operator or the application can do to a gate's agents."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._log import describe
from ..identity import PublicKey, _public
from ._agent_types import Adoption, Agent, Elevation, Handoff, Handshake, KillReason, KillRecord
from ._commands import on_agents
from ._endpoint import Endpoint
from ._waiting import Steps, drive, drive_async, perform

Terminate = Callable[[str], object]

_TERMINATE_SECONDS = 5.0


class Agents:
    """`gate.agents`. A command that makes no sense raises `ValueError`, and changes nothing."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def register(
        self,
        id: str,
        *,
        capabilities: Sequence[str] | None = None,
        public_key: PublicKey | None = None,
        trust: int | None = None,
        trust_ceiling: int | None = None,
        expires_ms: int | None = None,
        consensus: bool = False,
        parent: str | None = None,
    ) -> Agent:
        """One that has made calls keeps its history, unless `trust` is given."""
        return self._agent(
            "register",
            id=id,
            capabilities=capabilities,
            public_key=_public(public_key),
            trust=trust,
            trust_ceiling=trust_ceiling,
            expires_ms=expires_ms,
            consensus=consensus,
            parent=parent,
        )

    def get(self, id: str) -> Agent:
        """The agent, known or not."""
        return self._agent("get", id=id)

    def list(self, *, after: str | None = None, limit: int | None = None) -> builtins.list[Agent]:
        """Up to `limit` agents, by default 1,000, in the order of their ids."""
        return [Agent(**it) for it in self._run("list", after=after, limit=limit)]

    def most_trusted(self, ids: Sequence[str]) -> str | None:
        """Of those that may act. The first wins a tie."""
        best: str | None = self._run("most_trusted", ids=ids)
        return best

    def reset(self, id: str, *, trust: int | None = None) -> Agent:
        """Forgets its history, and closes its breaker."""
        return self._agent("reset", id=id, trust=trust)

    def signal(self, id: str, value: float, *, dimension: str | None = None) -> Agent:
        """Moves its trust by a judgement of your own, from 0 to 1."""
        return self._agent("signal", id=id, value=value, dimension=dimension)

    def incident(self, id: str, severity: float, *, reason: str | None = None) -> dict[str, float]:
        """Costs it and its peers trust. Gives the points that each lost."""
        return dict(self._run("incident", id=id, severity=severity, reason=reason))

    def elevate(
        self, id: str, ring: int, *, seconds: int | None = None, attestation: str | None = None
    ) -> Elevation:
        """Asks for a better ring for a while."""
        given = {"id": id, "ring": ring, "seconds": seconds, "attestation": attestation}
        return Elevation(**self._run("elevate", **given))

    def grant_ring_0(self, id: str, reason: str) -> Agent:
        """The only way into ring 0."""
        return self._agent("grant_ring_0", id=id, reason=reason)

    def demote(self, id: str) -> Agent:
        """Ends an elevation, and a grant of ring 0."""
        return self._agent("demote", id=id)

    def suspend(self, id: str, reason: str) -> Agent:
        """Bars it until `reinstate`, and stops its calls."""
        return self._agent("suspend", id=id, reason=reason)

    def reinstate(self, id: str, *, override: bool = False) -> Agent:
        """Lifts a suspension. One for "security" needs `override`."""
        return self._agent("reinstate", id=id, override=override)

    def revoke(self, id: str, reason: str) -> Agent:
        """Bars it for good, and stops its calls."""
        return self._agent("revoke", id=id, reason=reason)

    def kill(
        self,
        id: str,
        *,
        reason: KillReason | None = None,
        details: str | None = None,
        session_id: str | None = None,
        substitute: str | None = None,
        terminate: Terminate | None = None,
    ) -> KillRecord:
        """Bars and unregisters it, stops its calls, and gives `terminate(id)` 5 s."""
        return drive(self._kill(id, reason, details, session_id, substitute, terminate))

    async def kill_async(
        self,
        id: str,
        *,
        reason: KillReason | None = None,
        details: str | None = None,
        session_id: str | None = None,
        substitute: str | None = None,
        terminate: Terminate | None = None,
    ) -> KillRecord:
        """As `kill`, but the loop goes on while `terminate` works."""
        return await drive_async(self._kill(id, reason, details, session_id, substitute, terminate))

    def challenge(
        self,
        id: str,
        *,
        min_trust: int | None = None,
        capabilities: Sequence[str] | None = None,
        fresh: bool = False,
    ) -> dict[str, Any]:
        """Starts a handshake. Send this to the agent, which has 30 s to `respond`."""
        given = {"id": id, "min_trust": min_trust, "capabilities": capabilities, "fresh": fresh}
        return dict(self._run("challenge", **given))

    def verify(self, response: Mapping[str, Any]) -> Handshake:
        """Ends a handshake. A challenge takes one response, right or wrong."""
        return Handshake(**self._run("verify", response=response))

    def adopt(self, chain: Mapping[str, Any], *, max_depth: int | None = None) -> Adoption:
        """Puts a delegation's last child under its parent, with the capabilities it was given."""
        answer = self._run("adopt", chain=chain, max_depth=max_depth)
        return Adoption(**{**answer, "agent": answer["agent"] and Agent(**answer["agent"])})

    def _agent(self, op: str, **given: Any) -> Agent:
        return Agent(**self._run(op, **given))

    def _run(self, op: str, **given: Any) -> Any:
        return on_agents(self._endpoint, op, **given).run()

    def _kill(
        self,
        id: str,
        reason: KillReason | None,
        details: str | None,
        session_id: str | None,
        substitute: str | None,
        terminate: Terminate | None,
    ) -> Steps[KillRecord]:
        given = {"reason": reason, "session_id": session_id, "substitute": substitute}
        command = on_agents(self._endpoint, "kill", id=id, details=details or None, **given)
        report = {"kill": (yield from command.steps()), "steps": command.stopped_steps()}
        terminated = False
        try:
            if terminate is not None:
                yield from perform(terminate, id, seconds=_TERMINATE_SECONDS)
                terminated = True
        except Exception as error:
            self._endpoint.settings.log.error(f"terminate failed: {describe(error)}")
        finally:
            command = on_agents(self._endpoint, "report_kill", **report, terminated=terminated)
            record = yield from command.steps()
        return KillRecord(**{**record, "handoffs": [Handoff(**it) for it in record["handoffs"]]})
