package gatelatch_test

import (
	"context"
	"encoding/json"
	"errors"
	"iter"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "gatelatch.example/go"
	"gatelatch.example/go/internal/seam"
)

func yielding[T any](items ...T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}

func streamOf[T any](gate *Gate, source iter.Seq2[T, error]) iter.Seq2[T, error] {
	return GuardStream(gate, "t", func(context.Context, fields) iter.Seq2[T, error] { return source })(ctx, nil)
}

func collect[T any](stream iter.Seq2[T, error]) (items []T, _ error) {
	for item, err := range stream {
		if err != nil {
			return items, err
		}
		items = append(items, item)
	}
	return items, nil
}

func TestTextHasOneVerdictHoweverItIsCut(t *testing.T) {
	gate := gateOf(GateOptions{}, pii, `rules: [{name: k, action: deny, condition: {field: output, operator: matches, value: '\bkill\b'}}]`)
	filler := strings.Repeat("déjà ", 200)
	for _, size := range []int{1, 7, 5000} {
		cut := func(text string) iter.Seq2[string, error] {
			var chunks []string
			for ; len(text) > size; text = text[size:] {
				chunks = append(chunks, text[:size])
			}
			return yielding(append(chunks, text)...)
		}
		response := func(text string) (string, error) {
			out, err := collect(CheckStream(ctx, gate, fields{"message": "hi"}, cut(text)))
			return strings.Join(out, ""), err
		}
		equal(t, strings.Join(must(collect(streamOf(gate, cut(filler+address)))), ""), filler+"[redacted-email]")
		equal(t, must(response(filler+"killdeer")), filler+"killdeer")
		out, err := response(filler + "kill " + filler)
		equal(t, refusal(t, err).MatchedRule, "k")
		equal(t, strings.Contains(out, "kill"), false)
	}
}

func TestAnEndThatDoesNotFitTheStreamsTypeIsAnError(t *testing.T) {
	digits := yielding[json.Number]("4111111111111111")
	errorDeny(t, refusal(t, errorOf(collect(streamOf(gateOf(GateOptions{}, pii), digits)))).Decision)
}

// blindTimers is a world in which an answer always gets in ahead of the call's timer.
type blindTimers struct{ seam.Seam }

func (blindTimers) At(time.Time) (<-chan time.Time, func() bool) {
	return nil, func() bool { return true }
}

func TestAQuestionThatTimesOutLeavesTheStreamRunning(t *testing.T) {
	t.Parallel()
	var isLate atomic.Bool
	policy := func(ctx context.Context, _ json.RawMessage) (any, error) {
		if isLate.Swap(false) {
			<-ctx.Done()
		}
		return OutcomeAdmit, nil
	}
	types := map[string]func(json.RawMessage) (CustomPolicy, error){"mine": func(json.RawMessage) (CustomPolicy, error) { return policy, nil }}
	trial := Text("p", "policies: [{name: trial, type: mine, dry-run: true}]")
	gate := must(NewGate(seam.With(ctx, blindTimers{seam.Of(ctx)}), GateOptions{Types: types}, trial))
	source := func(context.Context, fields) iter.Seq2[int, error] {
		isLate.Store(true)
		return yielding(1, 2)
	}
	patient, cancel := context.WithTimeout(ctx, time.Minute/2)
	defer cancel()
	items, err := collect(GuardStream(gate, "t", source)(patient, nil))
	ok(t, err)
	equal(t, items, []int{1, 2})
}

func TestTextThatNoPolicyReadsIsNotHeld(t *testing.T) {
	equal(t, must(collect(streamOf(gateOf(GateOptions{}, noShell), yielding("a", "b")))), []string{"a", "b"})
}

func TestOtherValuesAreCheckedOneByOne(t *testing.T) {
	gate := gateOf(GateOptions{}, pii)
	equal(t, must(collect(streamOf(gate, yielding(mail{"hi", 1}, mail{address, 2})))), []mail{{"hi", 1}, {"[redacted-email]", 2}})
	equal(t, must(collect(streamOf(gate, yielding([]byte(address))))), [][]byte{[]byte("[redacted-email]")})
	equal(t, len(must(collect(streamOf(gate, yielding[mail]())))), 0)
	errorDeny(t, refusal(t, errorOf(collect(streamOf(gate, yielding[any]("text", 1))))).Decision)
}

func TestAStreamHoldsItsSlotUntilItEnds(t *testing.T) {
	gate := gateOf(GateOptions{}, "max_concurrent: 1")
	closed := make(chan struct{})
	endless := func(yield func(int, error) bool) {
		for yield(1, nil) {
		}
		closed <- struct{}{}
	}
	for range streamOf(gate, endless) {
		equal(t, activeSlots(gate), 1)
		break
	}
	<-closed
	equal(t, []any{activeSlots(gate), lastRecord(gate).CallOutcome}, []any{0, "cancelled"})

	broken := errors.New("broken")
	equal(t, errorOf(collect(streamOf(gate, func(yield func(int, error) bool) { yield(0, broken) }))), broken)
	equal(t, []any{activeSlots(gate), lastRecord(gate).CallOutcome}, []any{0, "error"})

	var last error
	for _, last = range streamOf(gate, endless) {
		if last == nil {
			ok(t, gate.Arm(ctx, "incident", ""))
			// The source is closed though its reader is busy.
			<-closed
		}
	}
	equal(t, refusal(t, last).Reason, "incident")
	equal(t, refusal(t, errorOf(collect(RunStream(ctx, gate, tool("t"), func(context.Context, json.RawMessage) iter.Seq2[int, error] {
		panic("it ran")
	})))).Reason, "incident")

	ok(t, gate.Disarm(ctx))
	defer func() { equal(t, []any{recover().(*ToolPanic).Value, activeSlots(gate)}, []any{broken, 0}) }()
	t.Error("no panic, but", errorOf(collect(streamOf(gate, func(func(int, error) bool) { panic(broken) }))))
}
