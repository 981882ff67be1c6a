package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"
)

// AgentCall is one agent's request for a skill of another. [WithFields] gives it more fields.
type AgentCall[A any] struct {
	// From is the agent_id. If it is empty, the context's is used; a session's wins over both.
	From, To, Skill string
	// Args must be an object as JSON, or null.
	Args A

	// Key, if there is one, signs a [Commitment] to the call.
	Key *Key
	// CoordinationID ties commitments together. The default is the session_id, or the commitment's id.
	CoordinationID string
	// ValidFor ends the commitment after these whole seconds. By default it has no end.
	ValidFor time.Duration
}

// Sender takes a call to its agent. The commitment is nil without a key.
type Sender[A, R any] = func(ctx context.Context, args A, commitment *Commitment) (R, error)

// Dispatch guards a call between agents as [Guard] does a tool's, and hands send the arguments as
// policies rewrote them. With a key, it first signs and records a commitment to those; if that
// fails, nothing is sent. A commitment that was made is returned even with an error.
func Dispatch[A, R any](ctx context.Context, gate Gatekeeper, call AgentCall[A], send Sender[A, R]) (R, *Commitment, error) {
	fields := fieldsOf(ctx)
	fields["to_agent"], fields["action"] = call.To, call.Skill
	if call.From != "" {
		fields["agent_id"] = call.From
	}
	c, read := callWith(gate, fields, "args", call.Args)
	var commitment *Commitment
	result, err := run(ctx, c, func(run effect) (A, error) {
		args, err := read(run)
		if err == nil && call.Key != nil {
			commitment, err = call.commit(ctx, c, run)
		}
		return args, err
	}, func(ctx context.Context, args A) (R, error) { return send(ctx, args, commitment) })
	return result, commitment, err
}

func (c AgentCall[A]) commit(ctx context.Context, to *call, run effect) (*Commitment, error) {
	// What policies saw, so that the core refuses to sign a part that it could not read.
	admitted := json.RawMessage(cmp.Or(run.Call, to.sent.text))
	commitment, err := order[*Commitment](ctx, to.on.gate().Agents(), operation{op: "commit", given: keyed{
		"key":             c.Key.secret(),
		"call":            admitted,
		"coordination_id": optional(c.CoordinationID),
		"seconds":         optional(c.ValidFor.Seconds()),
	}})
	if err != nil {
		return nil, fmt.Errorf("there is no commitment: %w", err)
	}
	return commitment, nil
}
