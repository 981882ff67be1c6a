package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"time"
)

// task runs the application's code, on a goroutine of its own. The channel has room for a
// chunk and the last event, so that a task which was stopped can end.
type task = func(ctx context.Context, events chan<- request)

// activity is a task under way. The zero value is none.
type activity struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	events chan request
}

// call carries events to the core, and carries out its effects.
type call struct {
	on      Gatekeeper
	opening request
	// sent and result are what the opening and the last event held of the caller's values.
	sent, result carried
	// prepare gets the tool ready, and release passes on part of a stream. An error is a fault.
	prepare func(run effect) (task, error)
	release func(part effect) error

	cancel  context.CancelCauseFunc
	noticed chan struct{}
	// The gate's mutex guards these.
	ticket   verbatim
	notices  []json.RawMessage
	policies *policySet

	deadline      time.Time
	waiting, work activity
	// wasWaiting says that the last event came from waiting, or while that was under way.
	wasWaiting bool
	// ready is the tool, until it starts.
	ready task
}

func newCall(on Gatekeeper, op string, fields any) *call {
	c := &call{on: on, opening: request{"op": op, "id": rand.Uint64N(1 << 53)}}
	c.sent = carry(c.opening, "call", fields)
	return c
}

// live takes the call to its finish.
func (c *call) live(caller context.Context) effect {
	g, next, isCancelled := c.on.gate(), c.opening, false
	if err := ended(caller); err != nil {
		next["fault"], caller = describe(err), detached(caller)
	}
	ctx, cancel := context.WithCancelCause(caller)
	defer cancel(nil)
	c.cancel, c.noticed = cancel, make(chan struct{}, 1)
	g.mutex.Lock()
	g.opened++
	order := g.opened
	g.open[order] = c
	g.mutex.Unlock()
	defer func() {
		g.mutex.Lock()
		defer g.mutex.Unlock()
		delete(g.open, order)
	}()
	// Only once it is open, so that it cannot miss its session's end.
	c.on.bind(next)

	for {
		effects, took := c.advance(ctx, next)
		next = nil
		for _, e := range effects {
			if e.Type == "finish" {
				e.Decision.Call, e.Decision.Result = unlessNull(e.Decision.Call), unlessNull(e.Decision.Result)
				e.Decision.Review = unlessNull(e.Decision.Review)
				return e
			} else if event := c.carryOut(ctx, e, took); next["fault"] == nil && event != nil {
				next = event
			}
		}
		if next == nil {
			next = c.listen(ctx, caller, &isCancelled)
		}
		next["op"] = "call.advance"
	}
}

// advance sends one request. If that fails it sends less and less, so that the core can deny.
func (c *call) advance(ctx context.Context, r request) ([]effect, time.Duration) {
	g := c.on.gate()
	started := g.seam.Now()
	var err error
	for attempt := range 3 {
		var heeded int
		var sentAt time.Time
		got, trap := g.exchange(ctx, r, func() {
			sentAt, heeded = g.seam.Now(), len(c.notices)
			r["ticket"], r["notices"], r["steady_ms"] = c.ticket, c.notices, milliseconds(sentAt.Sub(g.started))
			c.policies = g.endpoint.policies
		}, func(got *response) {
			if got.Error == nil && got.Fetch == nil {
				c.ticket, c.notices = got.Ticket, c.notices[heeded:]
			}
		})
		if err = trap; err == nil {
			err = got.failure()
		}
		if err == nil {
			if c.deadline = (time.Time{}); got.TimerMS != nil {
				c.deadline = sentAt.Add(duration(*got.TimerMS))
			}
			return got.Effects, g.seam.Now().Sub(started)
		}
		if attempt > 0 {
			r = request{"op": "call.check"}
		}
		r["fault"], r["result"], r["value"], r["text"], r["item"] = describe(err), nil, nil, nil, nil
	}
	last := lastResort(time.Now(), describe(err))
	// An entry has nothing that JSON cannot hold.
	record, _ := encode(last.Entry)
	return []effect{
		{Type: "record", Record: verbatim(record), Cause: *last.Cause},
		{Type: "finish", Status: "refused", Decision: errorDenial(last.Decision.Reason)},
	}, 0
}

// carryOut gives the event to send at once, if there is one.
func (c *call) carryOut(ctx context.Context, e effect, took time.Duration) request {
	g, policies := c.on.gate(), c.policies
	var err error
	switch e.Type {
	case "ask":
		c.waiting = c.start(ctx, func(ctx context.Context, events chan<- request) {
			value, err := g.findOut(ctx, e, policies)
			text, unread := encodeValid(value)
			events <- request{"event": "answer", "value": verbatim(text), "error": textOf(cmp.Or(err, unread))}
		})
	case "record", "emit":
		if delivery := g.publish(ctx, e, took); delivery != nil {
			c.waiting = c.start(ctx, func(_ context.Context, events chan<- request) {
				events <- request{"event": "recorded", "error": textOf(<-delivery)}
			})
		}
	case "run":
		if c.ready, err = c.prepare(e); err != nil {
			c.ready, err = nil, fmt.Errorf("the tool cannot take the call: %w", err)
		}
	case "release":
		err = c.release(e)
	case "ended":
		if g.settings.OnCallEnd != nil {
			deliver(ctx, g.logger(), "the listener for a call's end", g.settings.OnCallEnd, e.CallEnd)
		}
	case "stop":
		// A question's own time-out leaves a stream running, even if its late answer got in first.
		if c.ready = nil; e.Why != "timeout" || !c.wasWaiting {
			c.work.stop(e)
		}
		c.waiting.stop(e)
	case "wake":
		return request{"event": "wake"}
	default:
		err = fmt.Errorf("the core asked for %q, which this module cannot do", e.Type)
	}
	if err != nil {
		return request{"fault": describe(err)}
	}
	return nil
}

// listen waits for the next event. A cancellation and a notice come before all else.
func (c *call) listen(ctx, caller context.Context, isCancelled *bool) (event request) {
	g := c.on.gate()
	c.wasWaiting = c.waiting.ctx != nil
	var timer <-chan time.Time
	if !c.deadline.IsZero() {
		var stop func() bool
		timer, stop = g.seam.At(c.deadline)
		defer stop()
	}
	for {
		g.mutex.Lock()
		hasNotices := len(c.notices) > 0
		g.mutex.Unlock()
		switch {
		case !*isCancelled && caller.Err() != nil && event["event"] != "recorded":
			*isCancelled = true
			return request{"event": "cancel"}
		case event != nil:
			return event
		case hasNotices:
			return request{"event": "wake"}
		case c.ready != nil:
			c.work, c.ready = c.start(ctx, c.ready), nil
		}
		cancelled := caller.Done()
		if *isCancelled {
			cancelled = nil
		}
		select {
		case event = <-c.waiting.events:
			c.waiting.stop(effect{})
		case event = <-c.work.events:
		case <-timer:
			event = request{"event": "timer"}
		case <-c.noticed:
		case <-cancelled:
		}
	}
}

// start gives the task a context that shows the core's deadline.
func (c *call) start(ctx context.Context, run task) activity {
	a := activity{events: make(chan request, 2)}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	if !c.deadline.IsZero() {
		timed, free := context.WithDeadlineCause(a.ctx, c.deadline, ErrTimedOut)
		a.ctx = timed
		context.AfterFunc(timed, free)
	}
	go run(a.ctx, a.events)
	return a
}

func (a *activity) stop(e effect) {
	if a.ctx == nil {
		return
	}
	// So that the tool sees context.DeadlineExceeded.
	if deadline, has := a.ctx.Deadline(); has && e.Why == "timeout" && time.Until(deadline) < 2*time.Millisecond {
		<-a.ctx.Done()
	}
	a.cancel(map[string]error{"timeout": ErrTimedOut, "killed": ErrKilled}[e.Why])
	*a = activity{}
}

// decide gives the ruling of a call that has finished. There is none to give after a cancellation.
func (c *call) decide(ctx context.Context, finish effect) Ruling {
	ruling := finish.Decision
	switch {
	case !ruling.Allowed:
		return ruling
	case finish.Status != "allowed":
		return errorDenial("The call was cancelled")
	}
	var badCall, badResult error
	ruling.Call, badCall = c.sent.restore(ruling.Call)
	ruling.Result, badResult = c.result.restore(ruling.Result)
	if err := cmp.Or(ended(ctx), badCall, badResult); err != nil {
		return c.failLate(ctx, err)
	}
	return ruling
}

// failLate has the core deny and record a call that has finished.
func (c *call) failLate(ctx context.Context, err error) Ruling {
	op := c.opening["op"]
	if c.prepare != nil {
		op = "call.check_result"
	}
	denied := call{on: c.on, opening: request{"op": op, "call": c.opening["call"], "fault": describe(err)}}
	return denied.live(detached(ctx)).Decision
}

// textOf is an error as the protocol has it.
func textOf(err error) any {
	if err == nil {
		return nil
	}
	return describe(err)
}
