package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"

	gatelatch "gatelatch.example/go"
)

var errTool = errors.New("the tool failed")

// actor is a call's tool, or its stream's source.
type actor struct {
	*stage
	do     step
	cancel context.CancelFunc
	// told has the steps that it has yet to act on.
	told chan step
	// isWorking is guarded by the world's mutex.
	isWorking bool
}

func (s *stage) startCall(do step) error {
	ctx, cancel := context.WithCancel(s.over)
	a := &actor{stage: s, do: do, cancel: cancel, told: make(chan step, 1024), isWorking: do.Do == "stream"}
	var on gatelatch.Gatekeeper = s.gate
	var session *gatelatch.Session
	var review json.RawMessage
	s.locked(func() { s.actors[do.Name], session, review = a, s.sessions[do.Session], s.kept[do.Approval] })
	if session != nil {
		on = session
	} else if do.Session != "" {
		return fmt.Errorf("there is no session %q", do.Session)
	}
	var saved object
	if do.Approval != "" {
		if err := json.Unmarshal(review, &saved); err != nil {
			return fmt.Errorf("%s has no review", do.Approval)
		}
		maps.Copy(saved, do.Patch)
		review, _ = json.Marshal(saved)
	}
	go a.call(ctx, on, review)
	return nil
}

func (a *actor) call(ctx context.Context, on gatelatch.Gatekeeper, review json.RawMessage) {
	do := a.do
	var result any
	var err error
	switch {
	case do.Do == "check":
		a.ruled(on.Check(ctx, do.Call))
		return
	case do.Do == "preview":
		a.ruled(on.Preview(ctx, do.Call))
		return
	case do.Do == "check_result":
		a.ruled(on.CheckResult(ctx, do.Call, orJSONNull(do.Result)))
		return
	case do.Do == "stream":
		err = a.read(gatelatch.CheckStream(ctx, on, do.Call, a.source(ctx)))
	case do.Do == "resume":
		result, err = gatelatch.Resume(gatelatch.WithFields(ctx, asFields(do.Fields)), on, review,
			func(ctx context.Context, call json.RawMessage) (json.RawMessage, error) {
				var fields object
				_ = json.Unmarshal(call, &fields)
				return a.tool(ctx, orJSONNull(fields["arguments"]))
			})
	case do.Do == "dispatch":
		result, err = a.dispatch(ctx, on)
	case do.Yields:
		err = a.read(gatelatch.RunStream(ctx, on, do.Call, func(ctx context.Context, call json.RawMessage) iter.Seq2[string, error] {
			a.began(call)
			return a.source(ctx)
		}))
	case review != nil:
		result, err = gatelatch.RunApproved(ctx, on, do.Call, review, a.tool)
	default:
		result, err = gatelatch.Run(ctx, on, do.Call, a.tool)
	}
	var denied *gatelatch.PolicyDeniedError
	switch {
	case err == nil:
		a.note(answer{"of": do.Name, "status": "allowed", "result": result})
	case errors.Is(err, context.Canceled):
		a.note(answer{"of": do.Name, "status": "cancelled"})
	case errors.As(err, &denied):
		a.ruled(denied.Ruling)
	case err == errTool:
		a.note(answer{"of": do.Name, "status": "failed"})
	default:
		a.note(answer{"of": do.Name, "status": "unexpected: " + err.Error()})
	}
}

func (a *actor) dispatch(ctx context.Context, on gatelatch.Gatekeeper) (json.RawMessage, error) {
	var named struct {
		ToAgent string `json:"to_agent"`
		Action  string
		Args    json.RawMessage
	}
	var fields object
	if err := errors.Join(json.Unmarshal(a.do.Call, &named), json.Unmarshal(a.do.Call, &fields)); err != nil {
		return nil, err
	}
	call := gatelatch.AgentCall[json.RawMessage]{To: named.ToAgent, Skill: named.Action, Args: orJSONNull(named.Args)}
	result, _, err := gatelatch.Dispatch(gatelatch.WithFields(ctx, asFields(fields)), on, call,
		func(ctx context.Context, args json.RawMessage, _ *gatelatch.Commitment) (json.RawMessage, error) {
			return a.tool(ctx, args)
		})
	return result, err
}

func (a *actor) ruled(ruling gatelatch.Ruling) {
	a.locked(func() { a.kept[a.do.Name] = ruling.Review })
	a.note(answer{"of": a.do.Name, "status": map[bool]string{true: "allowed", false: "refused"}[ruling.Allowed], "decision": ruling})
}

func (a *actor) began(call json.RawMessage) {
	a.locked(func() { a.isWorking = true })
	a.note(answer{"of": a.do.Name, "ran": call})
}

func (a *actor) signalled() {
	var isWorking bool
	a.locked(func() { isWorking, a.isWorking = a.isWorking, false })
	if isWorking && a.do.Do != "stream" {
		a.note(answer{"of": a.do.Name, "signalled": true})
	}
}

func (a *actor) tool(ctx context.Context, call json.RawMessage) (json.RawMessage, error) {
	a.began(call)
	select {
	case told := <-a.told:
		if told.Do == "fail" {
			return nil, errTool
		}
		return orJSONNull(told.Result), nil
	case <-ctx.Done():
		a.signalled()
		return nil, ctx.Err()
	}
}

func (a *actor) source(ctx context.Context) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for {
			select {
			case told := <-a.told:
				if told.Do == "fail" {
					yield("", errTool)
				}
				if told.Do != "yield" {
					return
				} else if yield(told.Text, nil) {
					continue
				}
			case <-ctx.Done():
				yield("", ctx.Err())
			}
			a.signalled()
			return
		}
	}
}

func (a *actor) read(stream iter.Seq2[string, error]) error {
	for text, err := range stream {
		if err != nil {
			return err
		}
		a.note(answer{"of": a.do.Name, "released": text})
	}
	return nil
}

// tell passes a step to a tool or a source that can still do something.
func (s *stage) tell(do step) {
	s.locked(func() {
		switch a := s.actors[do.Of]; {
		case a == nil || !a.isWorking:
		case do.Do == "cancel":
			a.cancel()
		default:
			s.pass(milliseconds(do.BlocksMS))
			a.isWorking = do.Do == "yield"
			a.told <- do
		}
	})
}
