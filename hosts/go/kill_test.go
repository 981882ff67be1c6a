package gatelatch_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"testing"

	. "gatelatch.example/go"
)

// hanging is a guarded call whose tool has started, and waits for its context or for finish.
type hanging struct {
	ctx    context.Context
	finish chan struct{}
	err    chan error
}

func hang(gate Gatekeeper, caller context.Context, name string) hanging {
	h := hanging{finish: make(chan struct{}), err: make(chan error, 1)}
	started := make(chan context.Context)
	go func() {
		h.err <- errorOf(Guard(gate, name, func(ctx context.Context, _ fields) (any, error) {
			started <- ctx
			select {
			case <-ctx.Done():
			case <-h.finish:
			}
			return "done", nil
		})(caller, nil))
	}()
	select {
	case h.ctx = <-started:
	case err := <-h.err:
		panic(err)
	}
	return h
}

func TestAKillStopsOnlyThatAgentsCallsAndThenTerminatesIt(t *testing.T) {
	gate := gateOf(GateOptions{}, fleet, "max_concurrent: 5")
	agents := gate.Agents()
	must(agents.Register(ctx, "spare", Registration{}))
	must(agents.Register(ctx, "7", Registration{}))
	session := must(gate.Session(ctx, fields{"agent_id": "7"}))
	calls := []hanging{hang(gate, as(7), "first"), hang(session, as("spare"), "second")}
	other := hang(gate, WithFields(as("spare"), fields{"AGENT_ID": "7"}), "other")

	record := must(agents.Kill(cancelled(), "7", KillOptions{
		Reason: KillRingBreach, Details: "said \xff", SessionID: "s", Substitute: "spare",
		Terminate: func(ctx context.Context) error {
			for _, call := range calls {
				equal(t, context.Cause(call.ctx), ErrAgentStopped)
			}
			_, hasDeadline := ctx.Deadline()
			equal(t, hasDeadline, true)
			return ctx.Err()
		},
	}))
	equal(t, []any{record.AgentDID, record.Reason, record.SessionID, record.Terminated, record.HandoffSuccessCount},
		[]any{"7", KillRingBreach, "s", true, 2})
	for i, name := range []string{"first", "second"} {
		equal(t, record.Handoffs[i], Handoff{record.Handoffs[i].StepID, name, "7", "spare", "handed_off"})
		equal(t, refusal(t, <-calls[i].err).Error, false)
	}
	equal(t, errors.Is(ErrAgentStopped, ErrKilled), true)
	mentions(t, gate.Check(ctx, by("7", "t")).Reason, "was killed")
	close(other.finish)
	ok(t, <-other.err)
	equal(t, activeSlots(gate), 0)
}

func TestSuspensionAndRevocationStopCalls(t *testing.T) {
	for _, bar := range []func(Agents, context.Context, string, string) (Agent, error){Agents.Suspend, Agents.Revoke} {
		gate := gateOf(GateOptions{})
		must(gate.Agents().Register(ctx, "a", Registration{}))
		must(gate.Agents().Register(ctx, "child", Registration{Parent: "a"}))
		call, childs := hang(gate, as("a"), "t"), hang(gate, as("child"), "t")
		fails(t, errorOf(bar(gate.Agents(), ctx, "a", "")), "`reason`")
		ok(t, call.ctx.Err())
		must(bar(gate.Agents(), cancelled(), "a", "audit"))
		refusal(t, <-call.err)
		close(childs.finish)
		mentions(t, refusal(t, <-childs.err).Reason, "delegating")
	}
}

func TestAKillEndsAWaitForApproval(t *testing.T) {
	asked, refused := make(chan struct{}), make(chan error)
	gate := gateOf(GateOptions{Approve: func(ctx context.Context, _ json.RawMessage) (bool, error) {
		close(asked)
		<-ctx.Done()
		return true, nil
	}}, "require_human_approval: [t]")
	go func() { refused <- errorOf(Guard(gate, "t", never(t))(as("a"), nil)) }()
	<-asked
	record := must(gate.Agents().Kill(ctx, "a", KillOptions{}))
	equal(t, []any{record.Handoffs[0].Status, record.CompensationTriggered}, []any{"compensate", true})
	mentions(t, refusal(t, <-refused).Reason, "was killed")
}

func TestAKillHoldsWhateverFails(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	defer close(release)
	for _, terminate := range []func(context.Context) error{
		nil,
		func(context.Context) error { return errors.New("no such process") },
		func(context.Context) error { panic("broken") },
		func(context.Context) error { <-release; return nil },
	} {
		agents := gateOf(GateOptions{}).Agents()
		equal(t, must(agents.Kill(ctx, "a", KillOptions{Terminate: terminate})).Terminated, false)
		equal(t, must(agents.Get(ctx, "a")).Status, AgentKilled)
	}
	gate := gateOf(GateOptions{AuditRequired: true, AuditSink: func(context.Context, Record) error { return errors.New("full") }})
	record, err := gate.Agents().Kill(ctx, "a", KillOptions{Terminate: func(context.Context) error { return nil }})
	ok(t, err)
	equal(t, record.Terminated, true)
	agent, err := gate.Agents().Register(ctx, "b", Registration{})
	fails(t, err, "took effect")
	equal(t, agent.Status, AgentActive)
}

func TestAListenerCanKillAndAFinishedCallIsNoHandoff(t *testing.T) {
	var gate *Gate
	var record KillRecord
	gate = gateOf(GateOptions{AuditSink: func(ctx context.Context, heard Record) (err error) {
		if heard.Phase == "post_response" {
			record, err = gate.Agents().Kill(ctx, "a", KillOptions{})
		}
		return err
	}})
	equal(t, must(Guard(gate, "t", echo[string])(as("a"), "kept")), "kept")
	equal(t, []any{record.AgentDID, len(record.Handoffs)}, []any{"a", 0})
}

func TestAgentsWorkSideBySideWhileHalfAreKilled(t *testing.T) {
	gate := gateOf(GateOptions{}, "policies: [{name: trust, type: trust}]", "{max_concurrent: 100, max_tool_calls: 100000}")
	agents := gate.Agents()
	var group sync.WaitGroup
	for n := range 8 {
		id := fmt.Sprint("agent-", n)
		group.Go(func() {
			must(agents.Register(ctx, id, Registration{}))
			for range 20 {
				equal(t, errorOf(Guard(gate, "t", echo[int])(as(id), n)), nil)
			}
			must(gate.SaveState(ctx))
			if n%2 == 1 {
				return
			}
			// These race the kill, and return only if it refuses or stops them.
			var racing sync.WaitGroup
			for range 5 {
				racing.Go(func() {
					_, err := Run(ctx, gate, by(id, "t"), func(ctx context.Context, _ json.RawMessage) (any, error) {
						<-ctx.Done()
						return nil, nil
					})
					equal(t, errors.As(err, new(*PolicyDeniedError)), true)
				})
			}
			running := hang(gate, as(id), "t")
			equal(t, must(agents.Kill(ctx, id, KillOptions{})).CompensationTriggered, true)
			equal(t, <-running.err != nil, true)
			racing.Wait()
		})
	}
	group.Wait()
	for n := range 8 {
		equal(t, gate.Preview(ctx, by(fmt.Sprint("agent-", n), "t")).Allowed, n%2 == 1)
	}
	equal(t, activeSlots(gate), 0)
}
