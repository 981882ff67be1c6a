"""A gate: policies of every kind, enforced around tool calls and messages."""

from ._agent_types import Adoption, Agent, Elevation, Handoff, Handshake, KillRecord
from ._agents import Agents
from ._audit_file import AuditFile
from ._decision import GateDecision, PolicyDeniedError
from ._dispatch import Dispatched
from ._gate import Gate, KillSwitch, Session
from ._guard import Guard, govern
from ._store_types import Store, StoreWrite
from ._streams import AsyncStream, Stream
from ._tool_policies import (
    IntentSignal,
    ToolPolicy,
    ToolPolicyComparison,
    compare_tool_policies,
    compose_tool_policies,
    intent_signals,
    match_tool_patterns,
    parse_tool_policy,
)
from ._waiting import is_stopped

__all__ = [
    "Adoption",
    "Agent",
    "Agents",
    "AsyncStream",
    "AuditFile",
    "Dispatched",
    "Elevation",
    "Gate",
    "GateDecision",
    "Guard",
    "Handoff",
    "Handshake",
    "IntentSignal",
    "KillRecord",
    "KillSwitch",
    "PolicyDeniedError",
    "Session",
    "Store",
    "StoreWrite",
    "Stream",
    "ToolPolicy",
    "ToolPolicyComparison",
    "compare_tool_policies",
    "compose_tool_policies",
    "govern",
    "intent_signals",
    "is_stopped",
    "match_tool_patterns",
    "parse_tool_policy",
]
