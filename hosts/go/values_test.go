package gatelatch_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	. "gatelatch.example/go"
)

const address = "ann@example.org"

func giving[R any](result R) Tool[fields, R] {
	return func(context.Context, fields) (R, error) { return result, nil }
}

type inlined struct{ Body io.Reader }

type private struct{ email string }

func TestAResultWhoseJSONHidesItsContentIsNotPassed(t *testing.T) {
	redacting, open := gateOf(GateOptions{}, pii), gateOf(GateOptions{}, noShell)
	var builder strings.Builder
	builder.WriteString(address)
	for name, result := range (fields{
		"reader": strings.NewReader(address), "buffer": bytes.NewBufferString(address), "builder": &builder,
		"error": errors.New(address), "wrapped": fmt.Errorf("to %w", errors.New(address)), "private": private{address},
		"in a field": &struct{ Err error }{errors.New(address)}, "in a list": []any{1, errors.New(address)},
		"in a map": map[int]error{1: errors.New(address)}, "inlined": struct{ *inlined }{&inlined{strings.NewReader(address)}},
	}) {
		t.Run(name, func(t *testing.T) {
			errorDeny(t, refusal(t, errorOf(Guard(redacting, "t", giving(result))(ctx, nil))).Decision)
			errorDeny(t, redacting.CheckResult(ctx, tool("t"), result).Decision)
			equal(t, must(Guard(open, "t", giving(result))(ctx, nil)), result)
		})
	}
	type harmless struct {
		Err   error
		When  time.Time
		Empty private
		note  string
	}
	equal(t, must(Guard(redacting, "t", giving(harmless{When: noon, note: "kept"}))(ctx, nil)).note, "kept")
}

func TestBytesHideNoText(t *testing.T) {
	type page struct {
		Body  []byte `json:"body"`
		Image []byte `json:"image"`
	}
	gate, image := gateOf(GateOptions{}, pii), []byte{0x89, 'P', 0xff, 0}
	equal(t, must(Guard(gate, "t", giving(page{[]byte("to " + address), image}))(ctx, nil)), page{[]byte("to [redacted-email]"), image})
	equal(t, must(Guard(gate, "t", giving([]byte(address)))(ctx, nil)), []byte("[redacted-email]"))
	equal(t, must(Guard(gate, "t", echo[page])(ctx, page{Image: image})), page{Image: image})
	errorDeny(t, refusal(t, errorOf(Guard(gate, "t", never(t))(ctx, fields{"body": []byte(address)}))).Decision)
}

func TestWhatIsNotDataMattersOnlyIfAPolicyReadsIt(t *testing.T) {
	type base struct {
		USD int `json:"usd,string"`
	}
	type job struct {
		base
		Note  string `json:"note,omitempty"`
		Extra any    `json:"extra"`
	}
	rule := func(field, value string) string {
		return "rules: [{name: r, action: deny, condition: {field: " + field + ", operator: eq, value: " + value + "}}]"
	}
	onUSD, onExtra := gateOf(GateOptions{}, rule("arguments.usd", `"9"`)), gateOf(GateOptions{}, rule("arguments.extra", "1"))
	session := must(onUSD.Session(ctx, fields{"agent_id": "ann"}))
	cycle := fields{}
	cycle["self"] = cycle
	for name, extra := range (fields{"function": func() {}, "NaN": math.NaN(), "channel": make(chan int), "cycle": cycle}) {
		t.Run(name, func(t *testing.T) {
			kind := func(_ context.Context, j job) (string, error) { return fmt.Sprintf("%T", j.Extra), nil }
			equal(t, must(Guard(session, "t", kind)(ctx, job{base{1}, "", extra})), fmt.Sprintf("%T", extra))
			equal(t, refusal(t, errorOf(Guard(session, "t", kind)(ctx, job{base{9}, "", extra}))).Error, false)
			equal(t, onUSD.CheckResult(ctx, tool("t"), extra).Allowed, true)
			got := must(Run(ctx, session, fields{"tool_name": "t", "arguments": job{base{1}, "", extra}}, echo[json.RawMessage]))
			mentions(t, string(got), `"usd":"1"`)
			equal(t, strings.Contains(string(got), "unreadable") || strings.Contains(string(got), "note"), false)
			if name != "cycle" {
				errorDeny(t, refusal(t, errorOf(Guard(onExtra, "t", kind)(ctx, job{Extra: extra}))).Decision)
			}
		})
	}
}

func TestAnEmbeddedStructWithANameIsJudgedBesideWhatIsNotData(t *testing.T) {
	type price struct{ USD int }
	type order struct {
		price `json:"price"`
		Done  func()
	}
	gate := gateOf(GateOptions{}, "rules: [{name: big, action: deny, condition: {field: arguments.price.USD, operator: gt, value: 9}}]")
	equal(t, refusal(t, errorOf(Guard(gate, "t", echo[order])(ctx, order{price{10}, func() {}}))).MatchedRule, "big")
	equal(t, must(Guard(gate, "t", echo[order])(ctx, order{price{1}, func() {}})).USD, 1)
}

func TestArgumentsAsJSONTextAreJudgedAndStayText(t *testing.T) {
	gate := gateOf(GateOptions{}, pii, "rules: [{name: big, action: deny, condition: {field: arguments.usd, operator: gt, value: 9}}]")
	made := func(text string) (string, error) {
		return Run(ctx, gate, fields{"tool_name": "t", "arguments": text}, func(_ context.Context, call json.RawMessage) (string, error) {
			var read struct{ Arguments string }
			err := json.Unmarshal(call, &read)
			return strings.ReplaceAll(read.Arguments, "@", " at "), err
		})
	}
	equal(t, must(made(`{"usd": 1}`)), `{"usd": 1}`)
	equal(t, must(made(`{"to": "`+address+`"}`)), `{"to":"[redacted-email]"}`)
	equal(t, refusal(t, errorOf(made(`{"usd": 10}`))).MatchedRule, "big")
	equal(t, refusal(t, errorOf(Guard(gate, "t", echo[string])(ctx, `{"usd": 10}`))).MatchedRule, "big")
	equal(t, must(Guard(gate, "t", echo[string])(ctx, `{"usd": 1}`)), `{"usd": 1}`)
}

func TestAHugeCallIsDecidedOrRefusedAndTheNextIsServed(t *testing.T) {
	const counting = "{max_tool_calls: 100}"
	open, redacting := gateOf(GateOptions{}, counting), gateOf(GateOptions{}, counting, pii)
	zeros := make([]int, 9<<19)
	equal(t, len(must(Guard(open, "t", giving(zeros))(ctx, nil))), len(zeros))
	errorDeny(t, refusal(t, errorOf(Guard(redacting, "t", giving(zeros))(ctx, nil))).Decision)
	if size := max(open.MemorySize(), redacting.MemorySize()); size > 256<<20 {
		t.Errorf("the result took %d bytes of the instance's memory", size)
	}

	// The core leaves such a part out of the call that it gives back.
	session := must(open.Session(ctx, nil))
	got := must(Run(ctx, session, fields{"tool_name": "t", "arguments": fields{"zeros": zeros}}, func(_ context.Context, call json.RawMessage) (int, error) {
		return bytes.Count(call, []byte("0,")), nil
	}))
	equal(t, got, len(zeros)-1)
	equal(t, must(Guard(session, "t", func(_ context.Context, all []int) (int, error) { return len(all), nil })(ctx, zeros)), len(zeros))

	doubling := []any{"x"}
	for range 60 {
		doubling = []any{doubling, doubling}
	}
	for _, huge := range []any{doubling, strings.Repeat("x", 65<<20), make([]bool, 100<<20)} {
		errorDeny(t, refusal(t, errorOf(Guard(open, "t", never(t))(ctx, fields{"x": huge}))).Decision)
	}
	for _, gate := range []*Gate{open, redacting} {
		equal(t, gate.Check(ctx, tool("t")).Allowed, true)
		equal(t, activeSlots(gate), 0)
	}
}
