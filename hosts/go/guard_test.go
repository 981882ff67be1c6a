package gatelatch_test

import (
	"context"
	"encoding/json"
	"testing"

	. "gatelatch.example/go"
)

// A tool must get what the policies judged, and nothing else.

func TestASessionDoesNotHideAKeyThatIsGivenTwice(t *testing.T) {
	const noRoot = "rules: [{name: no-root, action: deny, condition: {field: metadata.role, operator: eq, value: root}}]"
	session := must(gateOf(GateOptions{}, noShell, noRoot, pii).Session(ctx, fields{"metadata": fields{"team": "a"}}))
	for _, call := range []string{
		`{"tool_name": "shell", "tool_name": "read"}`,
		`{"tool_name": "shell", "tool_n\u0061me": "read"}`,
		`{"tool_name": "read", "arguments": null, "arguments": {}}`,
		`{"tool_name": "read", "metadata": {"role": "guest", "role": "admin"}}`,
		`{"tool_name": "read"} {"tool_name": "shell"}`,
		`{"tool_name": "read"`,
	} {
		errorDeny(t, session.Check(ctx, json.RawMessage(call)).Decision)
	}
	equal(t, session.Check(ctx, json.RawMessage(` {"tool_name": "read", "metadata": null} `)).Allowed, true)
}

func TestArgumentsThatChangeDuringApprovalAreDenied(t *testing.T) {
	var change func()
	gate := gateOf(GateOptions{Approve: func(context.Context, json.RawMessage) (bool, error) {
		change()
		return true, nil
	}}, needsApproval, "max_concurrent: 1")
	inMap, inSlice, pointer, raw := fields{"usd": 1}, []int{1}, &mail{ID: 1}, json.RawMessage(`{"usd":1}`)
	for _, test := range []struct {
		arguments any
		change    func()
	}{
		{inMap, func() { inMap["usd"] = 9 }},
		{inSlice, func() { inSlice[0] = 9 }},
		{pointer, func() { pointer.ID = 9 }},
		{raw, func() { raw[7] = '9' }},
	} {
		runs := 0
		pay := Guard(gate, "pay", func(context.Context, any) (any, error) { runs++; return nil, nil })
		change = func() {}
		must(pay(ctx, test.arguments))
		change = test.change
		errorDeny(t, refusal(t, errorOf(pay(ctx, test.arguments))).Decision)
		equal(t, runs, 1)
		equal(t, activeSlots(gate), 0)
	}
}

func TestAKeyInAnotherCaseFillsNoField(t *testing.T) {
	type query struct {
		SQL   string `json:"sql,omitempty"`
		Mails []mail `json:"mails"`
		Extra fields `json:"extra"`
	}
	gate := gateOf(GateOptions{}, needsApproval)
	resume := func(arguments string) (query, error) {
		review := gate.Check(ctx, fields{"tool_name": "pay", "arguments": json.RawMessage(arguments)}).Review
		return ResumeTool(ctx, gate, "pay", review, echo[query])
	}
	for _, arguments := range []string{
		`{"SQL": "DROP"}`,
		`{"sql": "SELECT", "ſql": "DROP"}`,
		`{"sql": "SELECT", "ſql": ""}`,
		`{"mails": [{"Body": "x"}]}`,
	} {
		errorDeny(t, refusal(t, errorOf(resume(arguments))).Decision)
	}
	equal(t, must(resume(`{"sql": "", "other": 1, "extra": {"a": true, "A": false}}`)),
		query{Extra: fields{"a": true, "A": false}})
}
