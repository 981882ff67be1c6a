package gatelatch_test

import (
	"context"
	"encoding/json"
	"errors"
	"iter"
	"strings"
	"testing"

	. "gatelatch.example/go"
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
			return CheckStream(ctx, gate, fields{"message": "hi"}, yielding(append(chunks, text)...))
		}
		equal(t, strings.Join(must(collect(cut(filler+"killdeer "+address))), ""), filler+"killdeer [redacted-email]")
		out, err := collect(cut(filler + "kill " + filler))
		equal(t, refusal(t, err).MatchedRule, "k")
		equal(t, strings.Contains(strings.Join(out, ""), "kill"), false)
	}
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
