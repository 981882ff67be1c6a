package gatelatch

import (
	"encoding/json"
	"strconv"
)

// Outcome is what a gate's chain makes of a call.
type Outcome string

// The outcomes. The first three let the call go on.
const (
	OutcomeAdmit     Outcome = "admit"
	OutcomeTransform Outcome = "transform"
	OutcomePrefer    Outcome = "prefer"
	OutcomeReview    Outcome = "review"
	OutcomeDeny      Outcome = "deny"
)

// Ruling is a gate's answer, before or after a call. Its zero value denies.
type Ruling struct {
	Decision
	Outcome Outcome `json:"outcome"`
	// Call and Result are what to use in place of yours, if a policy rewrote it.
	Call   json.RawMessage `json:"call,omitempty"`
	Result json.RawMessage `json:"result,omitempty"`
	// Preferred is a policy's advice.
	Preferred string `json:"preferred,omitempty"`
	// Review is a call that waits for a person. Save it, and give it to [Resume] or [ResumeTool].
	Review json.RawMessage `json:"review,omitempty"`
}

// PolicyDeniedError says that a gate refused a call or its result.
type PolicyDeniedError struct {
	Ruling Ruling
	cause  error
}

func (e *PolicyDeniedError) Error() string {
	return "gatelatch: refused: " + strconv.Quote(e.Ruling.Reason)
}

// Unwrap gives the error of the caller's context, if that had ended.
func (e *PolicyDeniedError) Unwrap() error {
	return e.cause
}

func errorDenial(reason string) Ruling {
	return Ruling{Decision: Decision{Action: Deny, Reason: reason, Error: true}, Outcome: OutcomeDeny}
}
