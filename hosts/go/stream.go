package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"reflect"
	"strings"
	"unicode/utf8"
)

// StreamTool is a function that gives its result in parts. Its first error ends the stream.
type StreamTool[A, T any] = func(ctx context.Context, arguments A) iter.Seq2[T, error]

// GuardStream is [Guard] for a tool that gives its result in parts. Each range over the stream is
// one call, which holds its slots until the loop ends.
//
// Text is checked as a whole, however it is cut, and comes out in other pieces than it went in.
// Any other value is checked as a result of its own. A refusal or the tool's error is the last
// thing that the stream gives. To leave the loop cancels the call.
func GuardStream[A, T any](gate Gatekeeper, name string, tool StreamTool[A, T]) StreamTool[A, T] {
	return func(ctx context.Context, arguments A) iter.Seq2[T, error] {
		return func(yield func(T, error) bool) {
			c, read := guarding(ctx, gate, name, arguments)
			stream(ctx, c, read, tool, yield)
		}
	}
}

// RunStream is [Run] for work that gives its result in parts, as in [GuardStream].
func RunStream[T any](ctx context.Context, gate Gatekeeper, call any, work StreamTool[json.RawMessage, T]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		c := newCall(gate, "call.run", call)
		stream(ctx, c, c.admitted, work, yield)
	}
}

// CheckStream checks only the response to a message, as [Gate.CheckResult] does, and passes it on as
// it does so. It takes no slot and has no time-out.
func CheckStream(ctx context.Context, gate Gatekeeper, call any, response iter.Seq2[string, error]) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		source := func(context.Context, any) iter.Seq2[string, error] { return response }
		stream(ctx, newCall(gate, "call.stream", call), nil, source, yield)
	}
}

// flow joins a stream's source, its call and its reader, which each have a goroutine.
type flow[T any] struct {
	// item and sent are the value that is being checked.
	item T
	sent carried
	// parts has room for one release, and the last.
	parts chan part[T]
	// gather lets the source go on, and says how many characters to gather.
	gather chan int
	// unfit is why a part could not be given to the reader.
	unfit error
}

type part[T any] struct {
	value   T
	isEmpty bool
	gather  int
}

// stream starts the source at once if there is no read, since such a call has no run.
func stream[A, T any](ctx context.Context, c *call, read func(effect) (A, error), source StreamTool[A, T], yield func(T, error) bool) {
	f := flow[T]{parts: make(chan part[T], 2), gather: make(chan int, 1)}
	var failure toolFailure
	var arguments A
	pump := failure.watching(func(ctx context.Context, events chan<- request) (request, error) {
		return f.pump(ctx, source(ctx, arguments), events)
	})
	c.release = f.release
	c.prepare = func(run effect) (_ task, err error) {
		arguments, err = read(run)
		return pump, err
	}
	if read == nil {
		c.ready = pump
	}
	reading, leave := ctx, func() {}
	if ctx != nil {
		reading, leave = context.WithCancel(ctx)
	}
	var finish effect
	go func() {
		defer close(f.parts)
		finish = c.live(reading)
	}()
	// However the reader leaves, the call is recorded and its slots are free when the loop ends.
	defer func() {
		leave()
		for range f.parts {
		}
	}()
	for part := range f.parts {
		if !part.isEmpty && !yield(part.value, nil) {
			return
		}
		select {
		case f.gather <- part.gather:
		default:
		}
	}
	var none T
	if finish.Status != "allowed" {
		_, err := c.conclude(ctx, finish, &failure)
		yield(none, err)
	} else if f.unfit != nil {
		// The last part comes with the finish, too late for a fault.
		yield(none, &PolicyDeniedError{c.failLate(ctx, f.unfit), nil})
	}
}

// pump sends the source's parts, each once the reader has had the one before.
func (f *flow[T]) pump(ctx context.Context, source iter.Seq2[T, error], events chan<- request) (request, error) {
	var text strings.Builder
	gather, isText := 0, true
	for item, err := range source {
		if err = cmp.Or(err, ended(ctx)); err != nil {
			return nil, err
		}
		chunk := request{"event": "chunk"}
		value := reflect.ValueOf(item)
		if isText = isText && value.Kind() == reflect.String; isText {
			text.WriteString(value.String())
			if gather -= utf8.RuneCountInString(value.String()); gather > 0 || endsInsideRune(text.String()) {
				continue
			}
			carry(chunk, "text", text.String())
			text.Reset()
		} else if text.Len() > 0 {
			return request{"fault": "the stream began with text, and then gave another kind of value"}, nil
		} else {
			f.item, f.sent = item, carry(chunk, "item", item)
		}
		events <- chunk
		select {
		case gather = <-f.gather:
		case <-ctx.Done():
			return nil, ended(ctx)
		}
	}
	drained := request{"event": "drained"}
	carry(drained, "text", text.String())
	return drained, nil
}

// endsInsideRune is for a source that cuts its text by bytes.
func endsInsideRune(text string) bool {
	for at := len(text) - 1; at >= max(0, len(text)-utf8.UTFMax); at-- {
		if utf8.RuneStart(text[at]) {
			return !utf8.FullRuneInString(text[at:])
		}
	}
	return false
}

func (f *flow[T]) release(e effect) (err error) {
	next := part[T]{gather: e.Gather, isEmpty: e.Text == `""`}
	switch {
	case next.isEmpty:
	case e.Text != "":
		next.value, err = decode[T]([]byte(e.Text))
	case e.Rewritten:
		var text json.RawMessage
		if text, err = f.sent.restore(json.RawMessage(cmp.Or(e.Item, "null"))); err == nil {
			next.value, err = decodeRewrite[T](f.sent, text)
		}
	default:
		next.value = f.item
	}
	if err != nil {
		f.unfit = fmt.Errorf("a part of the stream does not fit its type: %w", err)
		return f.unfit
	}
	f.parts <- next
	return nil
}
