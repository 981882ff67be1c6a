package gatelatch_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/big"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tetratelabs/wazero"

	. "gatelatch.example/go"
)

func TestAnEngineDecidesAndRecords(t *testing.T) {
	var sunk []AuditEntry
	engine := engineOf(Options{AuditSink: func(_ context.Context, entry AuditEntry) error {
		sunk = append(sunk, entry)
		panic("a sink changes nothing")
	}}, noShell)
	equal(t, engine.Evaluate(ctx, tool("shell")).MatchedRule, "no-shell")
	for i := range 510 {
		equal(t, engine.Evaluate(ctx, tool(fmt.Sprint(i))).Allowed, true)
	}
	log := engine.AuditLog()
	equal(t, log, sunk[11:])
	*log[0].Action, *sunk[11].Action = "edited", "edited"
	equal(t, *engine.AuditLog()[0].Action, "10")
}

func TestZeroValuesRefuse(t *testing.T) {
	equal(t, Decision{}.Allowed || Ruling{}.Allowed || Verdict{}.OK, false)
}

func TestBadLoadsSayWhy(t *testing.T) {
	engine := engineOf(Options{}, noShell)
	var refused *PolicyLoadError
	if !errors.As(engine.Reload(ctx, Text("bad.yaml", "\ndefaults: {action: dney}")), &refused) {
		t.Fatal("no PolicyLoadError")
	}
	equal(t, refused.Diagnostics[0].Line, 2)
	fails(t, refused, "bad.yaml:2")
	fails(t, engine.Reload(ctx, File("missing.yaml")), "missing.yaml")
	fails(t, engine.Reload(ctx, RootDir("missing")), "missing")
	fails(t, engine.Reload(ctx, Text("bad\xff", "name: \xff")), "bad\uFFFD")
	fails(t, engine.Reload(ctx, Policy{}), "empty")
	fails(t, engine.Reload(ctx, Folders(nil), Folders(nil)), "only one")
	fails(t, engine.Reload(cancelled()), "canceled")
	equal(t, engine.Evaluate(ctx, tool("shell")).MatchedRule, "no-shell")

	fails(t, errorOf(NewEngine(ctx, Options{Strategy: "best"})), "deny_overrides")
	fails(t, errorOf(NewEngine(ctx, Options{MemoryLimit: -1})), "MemoryLimit")
	fails(t, errorOf(NewEngine(ctx, Options{MemoryLimit: 512})), "memory")
	fails(t, errorOf(NewEngine(ctx, Options{Backends: []Backend{{Name: "b"}}})), "Evaluate")
	fails(t, SetCompilationCache(wazero.NewCompilationCache()), "first")
}

type panicky struct{}

func (panicky) MarshalJSON() ([]byte, error) { panic("no") }

type label struct{ text string }

func (l label) MarshalText() ([]byte, error) { return []byte(l.text), nil }

func TestWhatCannotBeReadIsAnErrorDeny(t *testing.T) {
	engine, gate := engineOf(Options{}), gateOf(GateOptions{}, pii)
	cycle, bad := fields{}, "a\xffb"
	cycle["self"] = cycle
	for name, value := range (fields{
		"channel": make(chan int), "NaN": math.NaN(), "cycle": cycle, "panic": panicky{},
		"text": bad, "key": fields{bad: 1}, "field": struct{ S *string }{&bad}, "list": []string{bad},
		"marshalled text": label{bad}, "marshalled key": map[label]int{{bad}: 1},
		"raw text": json.RawMessage(`"` + bad + `"`), "raw": json.RawMessage(`{`),
	}) {
		t.Run(name, func(t *testing.T) {
			call := fields{"tool_name": "t", "arguments": fields{"x": value}}
			errorDeny(t, engine.Evaluate(ctx, call))
			errorDeny(t, gate.Check(ctx, call).Decision)
			errorDeny(t, gate.CheckResult(ctx, tool("t"), value).Decision)
			errorDeny(t, refusal(t, errorOf(Guard(gate, "t", never(t))(ctx, fields{"x": value}))).Decision)
		})
	}
	for _, input := range []any{nil, 1, "{}", json.RawMessage(nil), json.RawMessage("{\"a\": \"\xff\"}")} {
		errorDeny(t, engine.Evaluate(ctx, input))
		errorDeny(t, gate.Check(ctx, input).Decision)
	}
	for _, over := range []context.Context{nil, cancelled()} {
		errorDeny(t, engine.Evaluate(over, tool("t")))
		errorDeny(t, gate.Check(over, tool("t")).Decision)
		errorDeny(t, refusal(t, errorOf(Guard(gate, "t", never(t))(over, nil))).Decision)
	}
	equal(t, *lastRecord(gate).Action, "t")
	equal(t, engine.Evaluate(ctx, fields{"a": "\uFFFD", "b": `\ufffd`, "c": []byte{0xff}, "d": (*label)(nil)}).Allowed, true)
}

func TestLargeIntegersAreExact(t *testing.T) {
	huge := new(big.Int).Lsh(big.NewInt(1), 100)
	for _, pair := range [][2]any{
		{int64(1<<53 + 1), int64(1 << 53)},
		{uint64(math.MaxUint64), uint64(math.MaxUint64 - 1)},
		{new(big.Int).Add(huge, big.NewInt(1)), huge},
		{json.Number("-9007199254740993"), json.Number("-9007199254740992")},
	} {
		engine := engineOf(Options{}, fmt.Sprintf("rules: [{name: n, action: deny, condition: {field: n, operator: eq, value: %v}}]", pair[0]))
		equal(t, engine.Evaluate(ctx, fields{"n": pair[0]}).MatchedRule, "n")
		equal(t, engine.Evaluate(ctx, fields{"n": pair[1]}).Allowed, true)
	}
}

func TestAFailingBackendDenies(t *testing.T) {
	hang := make(chan struct{})
	defer close(hang)
	for name, failure := range map[string]func() (Action, error){
		"error":   func() (Action, error) { return Allow, errors.New("down\n\xff") },
		"panic":   func() (Action, error) { panic("down") },
		"unknown": func() (Action, error) { return "yes", nil },
		"late":    func() (Action, error) { <-hang; return Allow, nil },
	} {
		t.Run(name, func(t *testing.T) {
			backends := []Backend{
				{Name: "first", Timeout: 20 * time.Millisecond, Evaluate: func(context.Context, string, json.RawMessage) (Action, error) {
					return failure()
				}},
				{Name: "second", Evaluate: func(_ context.Context, action string, input json.RawMessage) (Action, error) {
					equal(t, action, "t")
					mentions(t, string(input), `"tool_name":"t"`)
					return Allow, nil
				}},
			}
			var log strings.Builder
			logger := slog.New(slog.NewTextHandler(&log, nil))
			errorDeny(t, engineOf(Options{Backends: backends, Logger: logger}).Evaluate(ctx, tool("t")))
			mentions(t, log.String(), "first")
			equal(t, strings.Count(log.String(), "\n"), 1)
			errorDeny(t, gateOf(GateOptions{Backends: backends}, noShell).Check(ctx, tool("t")).Decision)
			backends[0].FallThrough = true
			equal(t, engineOf(Options{Backends: backends}).Evaluate(ctx, tool("t")).Backend, "second")
			equal(t, gateOf(GateOptions{Backends: backends}, noShell).Check(ctx, tool("t")).Allowed, true)
		})
	}
}

func TestCancellingDoesNotFallThroughToAnAllow(t *testing.T) {
	var cancel context.CancelFunc
	backends := []Backend{{Name: "b", FallThrough: true, Evaluate: func(context.Context, string, json.RawMessage) (Action, error) {
		cancel()
		return Allow, nil
	}}}
	cancellable := func() (call context.Context) {
		call, cancel = context.WithCancel(ctx)
		return call
	}
	errorDeny(t, engineOf(Options{Backends: backends}).Evaluate(cancellable(), tool("t")))
	errorDeny(t, gateOf(GateOptions{Backends: backends}, noShell).Check(cancellable(), tool("t")).Decision)
}

// endsOnceAsked is a context that ends just after it is first found to be live.
type endsOnceAsked struct {
	context.Context
	asked int
}

func (c *endsOnceAsked) Err() error {
	if c.asked++; c.asked > 1 {
		return context.Canceled
	}
	return nil
}

func TestAContextThatEndsDuringADecisionDenies(t *testing.T) {
	errorDeny(t, engineOf(Options{}).Evaluate(&endsOnceAsked{Context: ctx}, tool("t")))
	errorDeny(t, gateOf(GateOptions{}).Check(&endsOnceAsked{Context: ctx}, tool("t")).Decision)
}

func TestAnEngineOutlivesATrap(t *testing.T) {
	engine := engineOf(Options{MemoryLimit: smallMemory}, noShell)
	errorDeny(t, engine.Evaluate(ctx, fields{"tool_name": "big", "text": strings.Repeat("x", smallMemory)}))
	equal(t, *engine.AuditLog()[0].Action, "big")
	equal(t, engine.Evaluate(ctx, tool("shell")).MatchedRule, "no-shell")
}

func TestGoroutinesShareAnEngineThatReloads(t *testing.T) {
	engine := engineOf(Options{MaxInstances: 3}, noShell)
	var group sync.WaitGroup
	for worker := range 8 {
		group.Go(func() {
			for i := range 100 {
				equal(t, engine.Evaluate(ctx, tool("shell")).MatchedRule, "no-shell")
				equal(t, engine.Evaluate(ctx, tool("read")).Allowed, true)
				if i == worker*10 {
					equal(t, engine.Reload(ctx, Text("policy", noShell)), nil)
					engine.AuditLog()
				}
			}
		})
	}
	group.Wait()
}
