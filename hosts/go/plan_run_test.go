package gatelatch_test

import (
	"context"
	"encoding/json"
	"errors"
	"testing"

	. "gatelatch.example/go"
)

const forwarding = `{"goal": "g", "steps": [
	{"label": "read", "toolName": "fetch", "resultBinding": "inbox"},
	{"label": "pass on", "toolName": "send", "arguments": {"body": "@inbox", "to": "ann@example.org"}, "resultBinding": "sent"}]}`

func runForwarding(policy string, options PlanRunOptions, fetched any, failure error) (sent []string, _ map[string]json.RawMessage, _ error) {
	options.Tools = map[string]Tool[json.RawMessage, any]{
		"fetch": func(context.Context, json.RawMessage) (any, error) { return fetched, failure },
		"send": func(_ context.Context, arguments json.RawMessage) (any, error) {
			sent = append(sent, string(arguments))
			return true, nil
		},
	}
	plans := must(NewPlanPolicy(ctx, PlanOptions{}, Text("p", "name: p\nallowedTools: [fetch, send, search]\n"+policy)))
	bindings, err := plans.Run(ctx, must(ParsePlan(ctx, forwarding)), options)
	return sent, bindings, err
}

func stopOf(t *testing.T, err error) *PlanRunError {
	t.Helper()
	var stop *PlanRunError
	if !errors.As(err, &stop) {
		t.Fatalf("got %v, want a PlanRunError", err)
	}
	return stop
}

func TestAPlanRunsThroughAGate(t *testing.T) {
	gate := gateOf(GateOptions{}, pii)
	sent, bindings, err := runForwarding("", PlanRunOptions{Gate: gate, Bindings: fields{"n": 1}}, "from bob@example.org", nil)
	ok(t, err)
	equal(t, sent, []string{`{"body":"from [redacted-email]","to":"[redacted-email]"}`})
	equal(t, string(must(json.Marshal(bindings))), `{"inbox":"from [redacted-email]","n":1,"sent":true}`)
	equal(t, len(gate.AuditLog()), 4)
}

func TestWhatStopsAPlan(t *testing.T) {
	down := errors.New("down")
	onlyFetch := func(_ context.Context, tool string, _ json.RawMessage) (bool, error) { return tool == "fetch", nil }
	for _, test := range []struct {
		kind, label, policy string
		options             PlanRunOptions
		fetched             any
		failure             error
	}{
		{kind: "refused", policy: "taintRules: [{name: leak, sourceTool: fetch, sinkTool: send, sinkParam: body}]"},
		{kind: "not-approved", label: "pass on", options: PlanRunOptions{Approve: onlyFetch}},
		{kind: "not-approved", label: "pass on", options: PlanRunOptions{Gate: gateOf(GateOptions{}, "blocked_tools: [send]")}},
		{kind: "tool-failed", label: "read", failure: down},
		{kind: "bad-value", label: "read", fetched: func() {}},
		{kind: "bad-value", label: "read", fetched: json.RawMessage("{")},
	} {
		sent, _, err := runForwarding(test.policy, test.options, test.fetched, test.failure)
		stop := stopOf(t, err)
		equal(t, []any{stop.Kind, stop.Label, len(sent), errors.Is(err, down)}, []any{test.kind, test.label, 0, test.failure != nil})
	}
	plans := must(NewPlanPolicy(ctx, PlanOptions{}, Text("p", planPolicy)))
	equal(t, len(stopOf(t, errorOf(plans.Run(ctx, must(ParsePlan(ctx, searching)), PlanRunOptions{}))).Violations), 1)

	leaving, leave := context.WithCancel(ctx)
	defer leave()
	tools := map[string]Tool[json.RawMessage, any]{"search": func(context.Context, json.RawMessage) (any, error) {
		leave()
		// A result that is not bound need not be data.
		return leave, nil
	}}
	twice := `{"goal": "g", "steps": [{"label": "one", "toolName": "search"}, {"label": "two", "toolName": "search"}]}`
	stop := stopOf(t, errorOf(plans.Run(leaving, must(ParsePlan(ctx, twice)), PlanRunOptions{Tools: tools})))
	equal(t, []any{stop.Kind, stop.Label, errors.Is(stop, context.Canceled)}, []any{"not-approved", "two", true})
}

func TestAGatesRewriteIsCheckedByThePlansPolicy(t *testing.T) {
	gate := customGate(func(_ context.Context, input json.RawMessage) (any, error) {
		return fields{"outcome": "transform", "arguments": fields{"usd": 500}}, nil
	})
	const policy = "{name: p, allowedTools: [pay], numericInvariants: [{toolName: pay, argName: usd, op: LE, bound: {value: 100}}]}"
	plans := must(NewPlanPolicy(ctx, PlanOptions{}, Text("p", policy)))
	plan := must(ParsePlan(ctx, `{"goal": "g", "steps": [{"label": "l", "toolName": "pay", "arguments": {"usd": 5}}]}`))
	tools := map[string]Tool[json.RawMessage, any]{"pay": func(context.Context, json.RawMessage) (any, error) { panic("it ran") }}
	equal(t, stopOf(t, errorOf(plans.Run(ctx, plan, PlanRunOptions{Tools: tools, Gate: gate}))).Kind, "recheck")
}
