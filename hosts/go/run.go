package gatelatch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime/debug"
)

// Why a gate cancelled the context of a tool, as [context.Cause] gives it.
var (
	ErrKilled   = errors.New("the kill switch was armed")
	ErrTimedOut = errors.New("the call ran past its policy's time-out")
)

// Work makes a call, which it gets with the policies' rewrites.
type Work[R any] = func(ctx context.Context, call json.RawMessage) (R, error)

// Run checks a call, asks the approver if need be, runs work, and checks its result. A refusal is a
// [*PolicyDeniedError]; the work's own error is returned as it is, and its panic goes on.
//
// The work runs on a goroutine of its own. A time-out, a kill or the end of ctx cancels
// its context, frees its slots and returns a refusal at once. Work that ignores its context goes
// on, and its result is dropped.
func Run[R any](ctx context.Context, gate Gatekeeper, call any, work Work[R]) (R, error) {
	c := newCall(gate, "call.run", call)
	return run(ctx, c, c.admitted, work)
}

// Resume is [Run] for the call in a saved [Ruling.Review], which you thereby say that a person has
// approved. A review is good once, for a week, and for exactly that call: if the session or
// [WithFields] gives other fields than it was made with, it is refused.
func Resume[R any](ctx context.Context, gate Gatekeeper, review json.RawMessage, work Work[R]) (R, error) {
	c := resuming(gate, review, fieldsOf(ctx))
	return run(ctx, c, c.admitted, work)
}

// RunApproved is [Resume] for a call that you have kept yourself. It is refused unless it is the
// one in the review.
func RunApproved[R any](ctx context.Context, gate Gatekeeper, call any, review json.RawMessage, work Work[R]) (R, error) {
	c := newCall(gate, "call.run", call)
	carry(c.opening, "approval", review)
	return run(ctx, c, c.admitted, work)
}

func resuming(gate Gatekeeper, review json.RawMessage, present keyed) *call {
	c := newCall(gate, "call.resume", present)
	if len(present) == 0 {
		delete(c.opening, "call")
	}
	carry(c.opening, "approval", review)
	return c
}

// admitted is the call that a run effect says to make.
func (c *call) admitted(run effect) (json.RawMessage, error) {
	if run.Call == "" {
		return json.RawMessage(c.sent.plain), nil
	}
	return c.sent.restore(json.RawMessage(run.Call))
}

func run[A, R any](ctx context.Context, c *call, read func(effect) (A, error), tool Tool[A, R]) (none R, _ error) {
	var result R
	var sent carried
	var failure toolFailure
	c.prepare = func(run effect) (task, error) {
		arguments, err := read(run)
		return failure.watching(func(ctx context.Context, _ chan<- request) (event request, err error) {
			if result, err = tool(ctx, arguments); err == nil {
				event = request{"event": "returned"}
				sent = carry(event, "result", result)
			}
			return event, err
		}), err
	}
	finish := c.live(ctx)
	if finish.Status == "allowed" {
		c.result = sent
	}
	ruling, err := c.conclude(ctx, finish, &failure)
	if err != nil {
		return none, err
	} else if ruling.Result == nil {
		return result, nil
	}
	rewritten, err := decodeRewrite[R](sent, ruling.Result)
	if err != nil {
		return none, &PolicyDeniedError{c.failLate(ctx, fmt.Errorf("the rewritten result does not fit its type: %w", err)), nil}
	}
	return rewritten, nil
}

// conclude gives the ruling that allows a guarded call, or its caller's error.
func (c *call) conclude(ctx context.Context, finish effect, failure *toolFailure) (Ruling, error) {
	if finish.Status == "failed" {
		if failure.panicked != nil {
			panic(failure.panicked)
		}
		return Ruling{}, failure.err
	}
	ruling := c.decide(ctx, finish)
	switch {
	case ruling.Allowed:
		return ruling, nil
	case ctx == nil:
		return ruling, &PolicyDeniedError{ruling, errNilContext}
	}
	return ruling, &PolicyDeniedError{ruling, ctx.Err()}
}

// ToolPanic is the value that [Run] and [Guard] panic with when the tool does, since the tool's own
// stack is on another goroutine.
type ToolPanic struct {
	Value any
	Stack []byte
}

func (p *ToolPanic) Error() string {
	return fmt.Sprintf("%v\n\n%s", p.Value, p.Stack)
}

// toolFailure is how a tool failed. Read it only once the core has heard of that.
type toolFailure struct {
	err      error
	panicked *ToolPanic
}

func (f *toolFailure) watching(tool func(context.Context, chan<- request) (request, error)) task {
	return func(ctx context.Context, events chan<- request) {
		var last request
		f.err = errors.New("gatelatch: the tool gave no result: it ended its goroutine")
		defer func() {
			if cause := recover(); cause != nil {
				f.panicked = &ToolPanic{cause, debug.Stack()}
			}
			if f.err != nil {
				last = request{"event": "failed"}
			}
			events <- last
		}()
		last, f.err = tool(ctx, events)
	}
}
