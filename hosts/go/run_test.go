package gatelatch_test

import (
	"context"
	"encoding/json"
	"errors"
	"runtime"
	"strings"
	"testing"
	"time"

	. "gatelatch.example/go"
)

type mail struct {
	Body string `json:"body"`
	ID   uint64 `json:"id"`
}

func TestRewritesReachTheToolAndTheCaller(t *testing.T) {
	gate := gateOf(GateOptions{}, pii)
	const address, redacted = "ann@example.org", "[redacted-email]"
	got := must(Guard(gate, "send", func(_ context.Context, m mail) (mail, error) {
		equal(t, m, mail{redacted, 1<<63 + 1})
		return mail{address, m.ID}, nil
	})(ctx, mail{address, 1<<63 + 1}))
	equal(t, got, mail{redacted, 1<<63 + 1})
	equal(t, must(Guard(gate, "send", func(_ context.Context, text string) (bool, error) {
		return text == redacted, nil
	})(ctx, address)), true)
	equal(t, must(Guard(gate, "send", echo[fields])(ctx, fields{"to": address, "n": 1<<53 + 1})),
		fields{"to": redacted, "n": json.Number("9007199254740993")})
	mentions(t, must(Run(ctx, gate, fields{"message": address}, func(_ context.Context, call json.RawMessage) (string, error) {
		return string(call), nil
	})), redacted)
}

func TestARewriteThatDoesNotFitIsDenied(t *testing.T) {
	for phase, rewrite := range map[string]string{"pre_admission": "arguments", "post_response": "result"} {
		gate := customGate(func(_ context.Context, input json.RawMessage) (any, error) {
			if strings.Contains(string(input), phase) {
				return fields{"outcome": "transform", rewrite: fields{"id": "text"}}, nil
			}
			return OutcomeAdmit, nil
		}, "max_concurrent: 1")
		got, err := Guard(gate, "t", echo[mail])(ctx, mail{"secret", 1})
		errorDeny(t, refusal(t, err).Decision)
		equal(t, got, mail{})
		equal(t, activeSlots(gate), 0)
	}
}

func TestFieldsInTheContextReachPolicies(t *testing.T) {
	gate := gateOf(GateOptions{}, noShell)
	with := WithFields(WithFields(ctx, fields{"agent_id": "ann"}), tool("read"))
	equal(t, refusal(t, errorOf(Guard(gate, "shell", never(t))(with, nil))).MatchedRule, "no-shell")
	equal(t, *lastRecord(gate).AgentID, "ann")
}

func TestSlotsComeBackHoweverAToolEnds(t *testing.T) {
	gate := gateOf(GateOptions{}, "max_concurrent: 1", pii)
	call := func(work func() (any, error)) error {
		defer func() { equal(t, activeSlots(gate), 0) }()
		return errorOf(Guard(gate, "t", func(context.Context, fields) (any, error) {
			equal(t, activeSlots(gate), 1)
			return work()
		})(ctx, nil))
	}
	broken := errors.New("broken")
	equal(t, call(func() (any, error) { return nil, broken }), broken)
	equal(t, lastRecord(gate).CallOutcome, "error")
	errorDeny(t, refusal(t, call(func() (any, error) { return make(chan int), nil })).Decision)
	fails(t, call(func() (any, error) { runtime.Goexit(); return nil, nil }), "no result")
	defer func() { equal(t, recover().(*ToolPanic).Value, any(broken)) }()
	t.Error("no panic, but", call(func() (any, error) { panic(broken) }))
}

func TestAStoppedToolIsCancelledAndNotWaitedFor(t *testing.T) {
	for outcome, cause := range map[string]error{"killed": ErrKilled, "timeout": ErrTimedOut, "cancelled": context.Canceled} {
		t.Run(outcome, func(t *testing.T) {
			policy := map[bool]string{true: "timeout_seconds: 1", false: "max_concurrent: 1"}[outcome == "timeout"]
			gate := gateOf(GateOptions{}, policy)
			caller, cancel := context.WithCancel(ctx)
			defer cancel()
			seen := make(chan error)
			_, err := Guard(gate, "t", func(ctx context.Context, _ fields) (string, error) {
				if outcome == "killed" {
					equal(t, gate.Arm(ctx, "incident 7", "ann"), nil)
				} else if outcome == "cancelled" {
					cancel()
				}
				<-ctx.Done()
				seen <- context.Cause(ctx)
				return "late", nil
			})(caller, nil)
			ruling := refusal(t, err)
			equal(t, <-seen, cause)
			equal(t, ruling.Reason == "incident 7", outcome == "killed")
			equal(t, errors.Is(err, context.Canceled), outcome == "cancelled")
			equal(t, lastRecord(gate).CallOutcome, outcome)
			equal(t, activeSlots(gate), 0)
			ok(t, gate.Disarm(ctx))
			equal(t, gate.Check(ctx, tool("t")).Allowed, true)
		})
	}
}

const needsApproval = "require_human_approval: [refund, pay]"

func TestOnlyATimelyYesApproves(t *testing.T) {
	var gate *Gate
	for name, approve := range map[string]func(context.Context) (bool, error){
		"no":    func(context.Context) (bool, error) { return false, nil },
		"error": func(context.Context) (bool, error) { return true, errors.New("down") },
		"panic": func(context.Context) (bool, error) { panic("down") },
		"late":  func(ctx context.Context) (bool, error) { <-ctx.Done(); return true, nil },
		"killed": func(ctx context.Context) (bool, error) {
			return true, gate.Arm(ctx, "killed", "")
		},
	} {
		options := GateOptions{Approve: func(ctx context.Context, review json.RawMessage) (bool, error) {
			mentions(t, string(review), `"usd":20`)
			return approve(ctx)
		}}
		if name == "late" {
			options.ApprovalTimeout = 10 * time.Millisecond
		}
		gate = gateOf(options, needsApproval)
		ruling := refusal(t, errorOf(Guard(gate, "refund", never(t))(ctx, fields{"usd": 20})))
		equal(t, ruling.Reason == "killed", name == "killed")
	}
}

func TestASavedReviewHoldsOnceAndForItsTool(t *testing.T) {
	gate := gateOf(GateOptions{}, needsApproval)
	session := must(gate.Session(ctx, nil))
	review := refusal(t, errorOf(Guard(session, "refund", echo[uint64])(ctx, 1<<63+1))).Review
	refusal(t, errorOf(ResumeTool(ctx, gate, "pay", review, echo[uint64])))
	equal(t, must(ResumeTool(ctx, session, "refund", review, echo[uint64])), 1<<63+1)
	mentions(t, refusal(t, errorOf(ResumeTool(ctx, gate, "refund", review, echo[uint64]))).Reason, "has been used")

	review = refusal(t, errorOf(Run(ctx, gate, tool("pay"), echo[json.RawMessage]))).Review
	mentions(t, string(must(Resume(ctx, gate, review, echo[json.RawMessage]))), "pay")
	for _, damaged := range []string{"", "null", "{}", `{"call": {"tool_name": "pay"}}`} {
		refusal(t, errorOf(ResumeTool(ctx, gate, "pay", json.RawMessage(damaged), never(t))))
	}
}
