package gatelatch

import (
	"context"
	"encoding/json"
	"errors"
	"strings"

	"gatelatch.example/go/internal/abi"
)

// request and response are those of docs/protocol.md.
type request = map[string]any

type response struct {
	Error *struct {
		Kind, Message string
		Diagnostics   []Diagnostic
	}
	Value, Ticket, Notice, Memo, Run verbatim
	Effects                          []effect
	TimerMS                          *float64 `json:"timer_ms"`
	Fetch                            []string
	TimeoutMS                        float64 `json:"timeout_ms"`
	Writes                           []write
	Diagnostics                      []Diagnostic
	CustomPolicies                   []struct {
		Name, Type string
		Config     json.RawMessage
	} `json:"custom_policies"`
}

type effect struct {
	Type, Topic, Why, Reason, Status, Cause string
	Detail, Call, Text, Item, Record, Event verbatim
	Rewritten, Positional, Wait             bool
	Gather                                  int
	Decision                                Ruling
	CallEnd
}

// verbatim is JSON that is known to be valid, and so is not read again. It is "" for null.
type verbatim string

func (v *verbatim) UnmarshalJSON(text []byte) error {
	*v = verbatim(unlessNull(text))
	return nil
}

func unlessNull(text json.RawMessage) json.RawMessage {
	if string(text) == "null" {
		return nil
	}
	return text
}

func writeRequest(r request) (string, error) {
	var parts []string
	for key, value := range r {
		text, isVerbatim := value.(verbatim)
		if !isVerbatim {
			written, err := json.Marshal(value)
			if err != nil {
				return "", err
			}
			text = verbatim(written)
		}
		if text != "" {
			parts = append(parts, `,"`, key, `":`, string(text))
		}
	}
	parts[0] = `{"`
	return strings.Join(append(parts, "}"), ""), nil
}

func (r *response) failure() error {
	switch {
	case r.Error == nil:
		return nil
	case r.Error.Kind == "load":
		return &PolicyLoadError{r.Error.Diagnostics}
	}
	return errors.New("gatelatch: " + r.Error.Message)
}

// sendTo gives no response after a trap, which closes the instance. A panic in before is one.
func sendTo(in *abi.Instance, text string, before func()) (*response, error) {
	if err := in.Do(func() {
		before()
		text = abi.Call[string](in, "protocol#send", text)
	}); err != nil {
		return nil, err
	}
	got := &response{}
	return got, json.Unmarshal([]byte(text), got)
}

// sendOnce sends a request that needs no gate, and gives its value.
func sendOnce[R any](ctx context.Context, r request) (none R, _ error) {
	text, err := writeRequest(r)
	if err == nil {
		text, err = callOnce[string](ctx, "protocol#send", text)
	}
	var got response
	if err == nil {
		err = json.Unmarshal([]byte(text), &got)
	}
	if err != nil {
		return none, err
	}
	if got.Error != nil {
		return none, errors.New(got.Error.Message)
	}
	return decode[R]([]byte(got.Value))
}

// MarshalJSON gives a file as the protocol has it.
func (s source) MarshalJSON() ([]byte, error) {
	if s.Content.Err != nil {
		return json.Marshal(keyed{"name": s.Name, "error": *s.Content.Err})
	}
	return json.Marshal(keyed{"name": s.Name, "base64": append([]byte{}, *s.Content.Ok...)})
}
