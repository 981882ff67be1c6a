package gatelatch

import (
	"context"
	"encoding/json"
	"strings"
	"time"
)

const terminateTimeout = 5 * time.Second

// ErrAgentStopped is the [context.Cause] for a tool whose agent was killed, suspended or revoked.
// To [errors.Is], it is also [ErrKilled].
var ErrAgentStopped error = agentStopped{}

type agentStopped struct{}

func (agentStopped) Error() string { return "the agent was killed, suspended or revoked" }
func (agentStopped) Unwrap() error { return ErrKilled }

// KillReason is why an agent is killed.
type KillReason string

// The reasons.
const (
	KillManual            KillReason = "manual"
	KillBehavioralDrift   KillReason = "behavioral_drift"
	KillRateLimit         KillReason = "rate_limit"
	KillRingBreach        KillReason = "ring_breach"
	KillQuarantineTimeout KillReason = "quarantine_timeout"
	KillSessionTimeout    KillReason = "session_timeout"
)

// KillOptions say why and how to kill an agent. All of them are optional.
type KillOptions struct {
	// Reason is KillManual if it is empty.
	Reason    KillReason `json:"reason,omitempty"`
	Details   string     `json:"details,omitempty"`
	SessionID string     `json:"session_id,omitempty"`
	// Substitute is an active agent to which the stopped calls are handed.
	Substitute string `json:"substitute,omitempty"`
	// Terminate ends the agent itself, such as its process. It has 5 seconds. A failure is logged.
	Terminate func(ctx context.Context) error `json:"-"`
}

// KillRecord is what came of a kill.
type KillRecord struct {
	KillID                string     `json:"kill_id"`
	AgentDID              string     `json:"agent_did"`
	SessionID             string     `json:"session_id,omitempty"`
	Reason                KillReason `json:"reason"`
	Timestamp             string     `json:"timestamp"`
	Handoffs              []Handoff  `json:"handoffs"`
	HandoffSuccessCount   int        `json:"handoff_success_count"`
	CompensationTriggered bool       `json:"compensation_triggered"`
	// Terminated says that Terminate returned nil in time.
	Terminated bool   `json:"terminated"`
	Details    string `json:"details"`
}

// Handoff is a call that a kill stopped. It is yours to run again or undo.
type Handoff struct {
	StepID string `json:"step_id"`
	// Action is the tool or the skill, or "" for a message.
	Action    string `json:"action,omitempty"`
	FromAgent string `json:"from_agent"`
	ToAgent   string `json:"to_agent,omitempty"`
	// Status is handed_off or compensate.
	Status string `json:"status"`
}

// Kill bars and unregisters an agent, cancels its guarded calls that are running or waiting for
// approval, and then terminates it. It works even if ctx has ended.
func (a Agents) Kill(ctx context.Context, id string, options KillOptions) (KillRecord, error) {
	ctx = detached(ctx)
	// Details often quote the agent, whose odd output must not keep it alive.
	options.Details = strings.TrimSpace(strings.ToValidUTF8(options.Details, "\uFFFD"))
	killing := &command{cause: ErrAgentStopped}
	kill, err := orderAs[json.RawMessage](ctx, a, operation{"kill", keyed{"id": id}, options}, killing)
	if err != nil {
		return KillRecord{}, err
	}
	given := keyed{"kill": kill, "steps": killing.stopped, "terminated": a.terminate(ctx, options.Terminate)}
	return bar[KillRecord](ctx, a, "report_kill", given)
}

// Suspend bars an agent until it is reinstated, and cancels its calls as Kill does. It works even
// if ctx has ended.
func (a Agents) Suspend(ctx context.Context, id, reason string) (Agent, error) {
	return bar[Agent](ctx, a, "suspend", keyed{"id": id, "reason": reason})
}

// Revoke is Suspend for good.
func (a Agents) Revoke(ctx context.Context, id, reason string) (Agent, error) {
	return bar[Agent](ctx, a, "revoke", keyed{"id": id, "reason": reason})
}

func bar[R any](ctx context.Context, a Agents, op string, given keyed) (R, error) {
	return orderAs[R](ctx, a, operation{op: op, given: given}, &command{cause: ErrAgentStopped})
}

func (a Agents) terminate(ctx context.Context, terminate func(context.Context) error) bool {
	if terminate == nil {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, terminateTimeout)
	defer cancel()
	_, err := await(ctx, func(ctx context.Context) (any, error) { return nil, terminate(ctx) })
	if err != nil {
		a.gate.logger().Error("gatelatch: the agent was not terminated", "cause", describe(err))
	}
	return err == nil
}
