package gatelatch_test

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	. "gatelatch.example/go"
)

const adminsOnly = "{defaults: {action: deny}, rules: [{name: admin, action: allow, condition: {field: role, operator: eq, value: admin}}]}"

func TestASessionCannotHideWhatACallAsksFor(t *testing.T) {
	gate := gateOf(GateOptions{}, noShell)
	for _, key := range []string{"tool_name", "arguments", "message"} {
		fails(t, errorOf(gate.Session(ctx, fields{key: "read"})), key)
	}
}

func TestASessionWinsHoweverAFieldIsSpelt(t *testing.T) {
	gate := gateOf(GateOptions{}, adminsOnly)
	session := must(gate.Session(ctx, fields{"metadata": fields{"role": "guest"}}))
	admin := WithFields(ctx, fields{"role": "admin"})
	must(Guard(gate, "t", echo[int])(admin, 1))
	refusal(t, errorOf(Guard(session, "t", never(t))(admin, nil)))
}

func TestASessionThatEndsDuringApprovalRunsNothing(t *testing.T) {
	var session *Session
	gate := gateOf(GateOptions{Approve: func(context.Context, json.RawMessage) (bool, error) {
		equal(t, session.Check(ctx, tool("search")).Allowed, true)
		return true, session.End(ctx)
	}}, "{require_human_approval: [pay], max_tool_calls: 1}")
	session = must(gate.Session(ctx, nil))
	refusal(t, errorOf(Guard(session, "pay", never(t))(ctx, nil)))
}

func TestAResumedReviewIsJudgedOnThePresentFields(t *testing.T) {
	gate := gateOf(GateOptions{}, adminsOnly, needsApproval)
	admin := WithFields(ctx, fields{"role": "admin"})
	review := refusal(t, errorOf(Guard(gate, "pay", echo[int])(admin, 7))).Review
	for _, present := range []fields{{"role": "guest"}, {"team": "a"}} {
		refusal(t, errorOf(ResumeTool(WithFields(ctx, present), gate, "pay", review, never(t))))
		refusal(t, errorOf(Resume(WithFields(ctx, present), gate, review, echo[json.RawMessage])))
	}
	equal(t, must(ResumeTool(admin, gate, "pay", review, echo[int])), 7)

	session := func(role any) *Session { return must(gate.Session(ctx, fields{"session_id": "s", "role": role})) }
	review = refusal(t, errorOf(Guard(session("admin"), "pay", echo[int])(ctx, 8))).Review
	refusal(t, errorOf(ResumeTool(ctx, session(nil), "pay", review, never(t))))
	equal(t, must(ResumeTool(ctx, session("admin"), "pay", review, echo[int])), 8)
}

func TestAKeyInAnotherCaseDoesNotMoveAReviewToAnotherTool(t *testing.T) {
	gate := gateOf(GateOptions{}, needsApproval)
	review := refusal(t, errorOf(Guard(gate, "pay", echo[fields])(ctx, nil))).Review
	edited := strings.TrimSuffix(string(review), "}") + `,"CALL":{"tool_name":"wipe"}}`
	refusal(t, errorOf(ResumeTool(ctx, gate, "wipe", json.RawMessage(edited), never(t))))
}

func TestAnAnswerThatIsNotJSONDenies(t *testing.T) {
	gate := customGate(func(context.Context, json.RawMessage) (any, error) { return json.RawMessage(`"admit","more":1`), nil })
	errorDeny(t, gate.Check(ctx, tool("t")).Decision)
}

func TestASinkThatHangsDeniesOnlyIfItIsRequired(t *testing.T) {
	t.Parallel()
	var hangs atomic.Bool
	hangs.Store(true)
	options := GateOptions{AuditSink: func(context.Context, Record) error {
		if hangs.Load() {
			<-t.Context().Done()
		}
		return nil
	}}
	equal(t, must(Guard(gateOf(options), "t", echo[int])(ctx, 1)), 1)
	options.AuditRequired = true
	gate := gateOf(options, "max_concurrent: 1")
	errorDeny(t, refusal(t, errorOf(Guard(gate, "t", never(t))(ctx, nil))).Decision)
	hangs.Store(false)
	equal(t, must(Guard(gate, "t", echo[int])(ctx, 1)), 1)
}

func TestACustomPolicyHearsHowACallEnded(t *testing.T) {
	type marks struct {
		CallID  string `json:"call_id"`
		Preview bool
	}
	var last struct{ Gatelatch marks }
	var ends []CallEnd
	policy := func(_ context.Context, input json.RawMessage) (any, error) {
		return OutcomeAdmit, json.Unmarshal(input, &last)
	}
	gate := gateOf(GateOptions{
		Types:     map[string]func(json.RawMessage) (CustomPolicy, error){"mine": func(json.RawMessage) (CustomPolicy, error) { return policy, nil }},
		OnCallEnd: func(_ context.Context, end CallEnd) error { ends = append(ends, end); panic("ignored") },
	}, "policies: [{name: quota, type: mine}]")
	gate.Preview(ctx, tool("t"))
	equal(t, []any{last.Gatelatch.Preview, len(ends)}, []any{true, 0})
	must(Guard(gate, "t", echo[int])(ctx, 1))
	first := last.Gatelatch.CallID
	fails(t, errorOf(Guard(gate, "t", func(context.Context, int) (int, error) { return 0, errors.New("down") })(ctx, 1)), "down")
	equal(t, ends, []CallEnd{{"quota", first, "success"}, {"quota", last.Gatelatch.CallID, "error"}})
}

func TestAToolSeesItsDeadline(t *testing.T) {
	t.Parallel()
	seen := make(chan error, 1)
	refusal(t, errorOf(Guard(gateOf(GateOptions{}, "timeout_seconds: 1"), "t", func(ctx context.Context, _ int) (int, error) {
		_, hasDeadline := ctx.Deadline()
		equal(t, hasDeadline, true)
		<-ctx.Done()
		seen <- ctx.Err()
		return 0, ctx.Err()
	})(ctx, 1)))
	equal(t, <-seen, context.DeadlineExceeded)
}

type storeFunc func(change func(map[string]string) ([]StoreWrite, error)) error

func (f storeFunc) Update(_ context.Context, _ []string, change func(map[string]string) ([]StoreWrite, error)) error {
	return f(change)
}

func TestAStoreThatMisbehavesDenies(t *testing.T) {
	type change = func(map[string]string) ([]StoreWrite, error)
	empty := gateOf(GateOptions{Store: storeFunc(func(c change) error { return errorOf(c(nil)) })})
	equal(t, empty.Check(ctx, tool("t")).Allowed, true)
	fails(t, errorOf(empty.SaveState(ctx)), "store")
	fails(t, empty.RestoreState(ctx, must(gateOf(GateOptions{}).SaveState(ctx))), "store")
	for _, store := range []storeFunc{
		func(change) error { return nil },
		func(change) error { panic("down") },
		func(c change) error { must(c(nil)); return errors.New("not saved") },
	} {
		gate := gateOf(GateOptions{Store: store})
		errorDeny(t, refusal(t, errorOf(Guard(gate, "t", never(t))(ctx, nil))).Decision)
		equal(t, strings.Contains(gate.Arm(ctx, "why", "").Error(), "store"), true)
	}
}
