package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	gatelatch "gatelatch.example/go"
	"gatelatch.example/go/internal/seam"
)

type file struct{ Name, Text string }

type scriptCase struct {
	Policies []file
	Options  struct {
		Approver           bool
		SharedStore        bool    `json:"shared_store"`
		AuditRequired      bool    `json:"audit_required"`
		IncludeContext     bool    `json:"include_context"`
		ApprovalTimeoutMS  int64   `json:"approval_timeout_ms"`
		HoldBack           *uint32 `json:"hold_back"`
		SessionIdleSeconds uint32  `json:"session_idle_seconds"`
		StoreCapacity      uint32  `json:"store_capacity"`
	}
	UnixMS int64 `json:"unix_ms"`
	Steps  []step
}

type step struct {
	Do, Name, Of, Session, Approval, From        string
	Text, Mode, Reason, Operator, Tenant, Policy string
	Call, Result, Value                          json.RawMessage
	Fields, Patch                                object
	Error                                        *string
	Yields                                       bool
	Question                                     int
	MS                                           int64
	BlocksMS                                     int64 `json:"blocks_ms"`
	USD                                          float64
	Policies                                     []file
	File                                         file
	Request                                      agentsRequest
}

// stage is a script under way. The world's mutex guards its maps and lists.
type stage struct {
	world
	gate      *gatelatch.Gate
	questions []chan step
	actors    map[string]*actor
	sessions  map[string]*gatelatch.Session
	// kept has each call's review, and each saved state.
	kept map[string]json.RawMessage
}

func perform(ctx context.Context, script scriptCase) (any, error) {
	ctx, end := context.WithCancel(ctx)
	s := &stage{actors: map[string]*actor{}, sessions: map[string]*gatelatch.Session{}, kept: map[string]json.RawMessage{}}
	s.over, s.unix, s.steady = ctx, time.UnixMilli(script.UnixMS), steadyStart
	s.modes, s.entries = map[string]string{}, map[string]entry{}
	defer func() {
		end()
		settle()
	}()
	var err error
	if s.gate, err = gatelatch.NewGate(seam.With(ctx, &s.world), s.options(script), policiesOf(script.Policies)...); err != nil {
		return nil, err
	}
	steps := [][]any{}
	for _, step := range script.Steps {
		if err := s.perform(step); err != nil {
			return nil, fmt.Errorf("%s: %w", step.Name, err)
		}
		settle()
		s.locked(func() { steps, s.notes = append(steps, append([]any{}, s.notes...)), nil })
	}
	return answer{"steps": steps}, nil
}

func (s *stage) options(script scriptCase) gatelatch.GateOptions {
	given := script.Options
	options := gatelatch.GateOptions{
		AuditSink: s.sink, AuditRequired: given.AuditRequired, IncludeContext: given.IncludeContext,
		ApprovalTimeout: milliseconds(given.ApprovalTimeoutMS), HoldBack: given.HoldBack, Clock: s.clock,
		SessionIdleSeconds: given.SessionIdleSeconds, StoreCapacity: given.StoreCapacity,
		Types: map[string]func(json.RawMessage) (gatelatch.CustomPolicy, error){"scripted": s.scripted},
		OnEvent: func(_ context.Context, event json.RawMessage) error {
			s.note(answer{"event": event})
			return nil
		},
		OnCallEnd: func(_ context.Context, end gatelatch.CallEnd) error {
			s.note(answer{"ended": end.CallOutcome, "call_id": end.CallID})
			return nil
		},
	}
	if given.SharedStore {
		options.Store = &s.world
	}
	if given.Approver {
		options.Approve = func(ctx context.Context, review json.RawMessage) (bool, error) {
			s.note(answer{"asked": "approve", "detail": review})
			value, err := s.awaitAnswer(ctx)
			return string(value) == "true", err
		}
	}
	return options
}

func (s *stage) scripted(config json.RawMessage) (gatelatch.CustomPolicy, error) {
	var given struct{ Answer json.RawMessage }
	err := json.Unmarshal(config, &given)
	return func(ctx context.Context, input json.RawMessage) (any, error) {
		s.note(answer{"asked": "custom", "detail": input})
		if given.Answer != nil {
			return given.Answer, nil
		}
		return s.awaitAnswer(ctx)
	}, err
}

func (s *stage) awaitAnswer(ctx context.Context) (json.RawMessage, error) {
	answers := make(chan step, 1)
	s.locked(func() { s.questions = append(s.questions, answers) })
	select {
	case answered := <-answers:
		if answered.Error != nil {
			return nil, errors.New(*answered.Error)
		}
		return orJSONNull(answered.Value), nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *stage) perform(do step) (err error) {
	switch do.Do {
	case "check", "preview", "check_result", "run", "resume", "dispatch", "stream":
		return s.startCall(do)
	case "return", "fail", "yield", "cancel":
		s.tell(do)
	case "answer":
		s.locked(func() {
			if do.Question < len(s.questions) && len(s.questions[do.Question]) == 0 {
				s.questions[do.Question] <- do
			}
		})
	case "wait":
		for end := s.Now().Add(milliseconds(do.MS)); s.fireNext(end); {
			settle()
		}
	case "jump":
		s.locked(func() { s.unix = s.unix.Add(milliseconds(do.MS)) })
	case "sink", "store":
		s.locked(func() { s.modes[do.Do] = do.Mode })
	case "trap":
		s.locked(func() { s.trapsNext = true })
	default:
		command := s.command(do)
		if command == nil {
			return fmt.Errorf("there is no step %q", do.Do)
		}
		go func() {
			if value, err := command(); err != nil {
				s.note(answer{"of": do.Name, "status": "error", "why": err.Error()})
			} else {
				s.note(answer{"of": do.Name, "status": "done", "value": value})
			}
		}()
	}
	return nil
}

func (s *stage) command(do step) func() (any, error) {
	ctx, gate := s.over, s.gate
	var session *gatelatch.Session
	var saved []byte
	s.locked(func() { session, saved = s.sessions[do.Session], s.kept[do.From] })
	return map[string]func() (any, error){
		"session": func() (any, error) {
			session, err := gate.Session(ctx, asFields(do.Fields))
			if err != nil {
				return nil, err
			}
			s.locked(func() { s.sessions[do.Name] = session })
			return session.ID(), nil
		},
		"end":      func() (any, error) { return nil, session.End(ctx) },
		"arm":      func() (any, error) { return nil, gate.Arm(ctx, do.Reason, do.Operator) },
		"disarm":   func() (any, error) { return nil, gate.Disarm(ctx) },
		"add_cost": func() (any, error) { return nil, gate.AddCost(ctx, do.Tenant, do.USD) },
		"reload":   func() (any, error) { return nil, gate.Reload(ctx, policiesOf(do.Policies)...) },
		"swap":     func() (any, error) { return nil, gate.Swap(ctx, do.Policy, gatelatch.Text(do.File.Name, do.File.Text)) },
		"save": func() (any, error) {
			saved, err := gate.SaveState(ctx)
			s.locked(func() { s.kept[do.Name] = saved })
			return nil, err
		},
		"restore": func() (any, error) { return nil, gate.RestoreState(ctx, saved) },
		"agents":  func() (any, error) { return do.Request.carryOut(ctx, gate.Agents()) },
	}[do.Do]
}

type agentsRequest struct {
	Op, ID, Parent, Reason, Substitute string
	Trust                              *int
}

func (r agentsRequest) carryOut(ctx context.Context, agents gatelatch.Agents) (any, error) {
	switch r.Op {
	case "register":
		return agents.Register(ctx, r.ID, gatelatch.Registration{Trust: r.Trust, Parent: r.Parent})
	case "get":
		return agents.Get(ctx, r.ID)
	case "reset":
		return agents.Reset(ctx, r.ID)
	case "suspend":
		return agents.Suspend(ctx, r.ID, r.Reason)
	case "revoke":
		return agents.Revoke(ctx, r.ID, r.Reason)
	case "reinstate":
		return agents.Reinstate(ctx, r.ID, gatelatch.ReinstateOptions{})
	case "kill":
		record, err := agents.Kill(ctx, r.ID, gatelatch.KillOptions{Substitute: r.Substitute})
		handoffs := []answer{}
		for _, h := range record.Handoffs {
			handoffs = append(handoffs, answer{
				"step_id": h.StepID, "action": orNull(h.Action), "from_agent": h.FromAgent, "to_agent": orNull(h.ToAgent), "status": h.Status,
			})
		}
		return answer{"kill_id": record.KillID, "handoffs": handoffs, "terminated": record.Terminated}, err
	}
	return nil, fmt.Errorf("there is no operation %q", r.Op)
}

func policiesOf(files []file) (policies []gatelatch.Policy) {
	for _, file := range files {
		policies = append(policies, gatelatch.Text(file.Name, file.Text))
	}
	return policies
}

func asFields(given object) map[string]any {
	fields := map[string]any{}
	for key, value := range given {
		fields[key] = value
	}
	return fields
}

func orJSONNull(value json.RawMessage) json.RawMessage {
	return json.RawMessage(cmp.Or(string(value), "null"))
}

func milliseconds(ms int64) time.Duration {
	return time.Duration(ms) * time.Millisecond
}
