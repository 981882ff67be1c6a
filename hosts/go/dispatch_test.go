package gatelatch_test

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	. "gatelatch.example/go"
)

type task struct {
	Text  string   `json:"text"`
	Count int64    `json:"count,omitempty"`
	Tags  []string `json:"tags,omitempty"`
}

func reflecting(_ context.Context, args task, _ *Commitment) (task, error) { return args, nil }

func refusedDispatch[A any](t *testing.T, ctx context.Context, gate Gatekeeper, call AgentCall[A]) Ruling {
	t.Helper()
	_, commitment, err := Dispatch(ctx, gate, call, func(context.Context, A, *Commitment) (any, error) {
		t.Error("the call was sent")
		return nil, nil
	})
	equal(t, commitment, nil)
	return refusal(t, err)
}

func TestACommitmentSignsWhatIsSent(t *testing.T) {
	gate, key := gateOf(GateOptions{Clock: atNoon}, pii), must(CreateKey(ctx))
	call := AgentCall[task]{
		From: "lead", To: "writer", Skill: "draft", Args: task{"a\\b\nann@example.org", 7, []string{"x", "<y>"}},
		Key: key, CoordinationID: "job", ValidFor: time.Hour,
	}
	var handed *Commitment
	_, c, err := Dispatch(WithFields(ctx, fields{"user_id": "bo"}), gate, call, func(_ context.Context, args task, c *Commitment) (any, error) {
		equal(t, args.Text, "a\\b\n[redacted-email]")
		mentions(t, string(lastRecord(gate).Detail), c.Proof.Signature)
		handed = c
		return nil, errors.New("unreachable")
	})
	fails(t, err, "unreachable")
	equal(t, c, handed)
	text := strings.Join([]string{
		"id=" + c.ID, "coordinationId=job", "issuer=coordinator:lead", "principal=bo", "subject=writer", "scope=draft",
		"delegationChain=", "issuedAt=2027-01-15T08:00:00Z", "expiresAt=2027-01-15T09:00:00Z", "outcome=started",
		"prop:count=7", "prop:gatelatch.seal=" + strings.Trim(string(c.Properties["gatelatch.seal"]), `"`),
		"prop:tags=[x, <y>]", `prop:text=a\\b\n[redacted-email]`, "",
	}, "\n")
	equal(t, ed25519.Verify(publicOf(key), []byte(text), must(base64.RawURLEncoding.DecodeString(c.Proof.Signature))), true)
	equal(t, strings.Contains(string(must(json.Marshal(gate.AuditLog()))), seedOf(key)), false)

	check := func(c *Commitment, key *Key) Validity {
		return must(VerifyCommitment(ctx, c, key.Public().Base64, CommitmentOptions{AllowExpired: true}))
	}
	equal(t, check(overTheWire(c), key), Validity{Valid: true})
	mentions(t, check(c, must(CreateKey(ctx))).Reason, "another key")
	equal(t, check(nil, key).Valid, false)
	c.Properties["count"] = json.RawMessage(`"7"`)
	mentions(t, check(c, key).Reason, "changed")
}

func TestACommitmentKeepsLargeNumbersAndExpires(t *testing.T) {
	gate, key := gateOf(GateOptions{Clock: func() time.Time { return time.Unix(1000, 0) }}), must(CreateKey(ctx))
	call := AgentCall[task]{To: "b", Skill: "s", Args: task{Count: 1<<62 + 1}, Key: key, ValidFor: time.Second}
	got, c, err := Dispatch(ctx, must(gate.Session(ctx, fields{"agent_id": "a"})), call, reflecting)
	ok(t, err)
	equal(t, []any{got, c.Issuer, string(c.Properties["count"])}, []any{call.Args, "coordinator:a", "4611686018427387905"})
	equal(t, must(VerifyCommitment(ctx, overTheWire(c), key.Public().Base64, CommitmentOptions{})).Reason, "it has expired")

	call.Key = nil
	_, c, err = Dispatch(ctx, gate, call, reflecting)
	equal(t, []any{c == nil, err}, []any{true, nil})
}

func TestNothingIsSentThatWasNotJudgedAndCommittedTo(t *testing.T) {
	gate := gateOf(GateOptions{}, "max_concurrent: 1")
	call := AgentCall[task]{From: "a", To: "b", Skill: "s"}
	for _, field := range []string{"tool_name", "message"} {
		errorDeny(t, refusedDispatch(t, WithFields(ctx, fields{field: "x"}), gate, call).Decision)
	}
	for _, shared := range []fields{{"to_agent": "c"}, {"message": "x"}} {
		fails(t, errorOf(gate.Session(ctx, shared)), "would hide")
	}
	for _, shared := range []fields{{"action": "other"}, {"args": fields{}}} {
		errorDeny(t, refusedDispatch(t, ctx, must(gate.Session(ctx, shared)), call).Decision)
	}
	for _, args := range []any{"text", make(chan int), json.RawMessage(`{},"to_agent":"c"`)} {
		errorDeny(t, refusedDispatch(t, ctx, gate, AgentCall[any]{From: "a", To: "b", Skill: "s", Args: args}).Decision)
	}
	call.Key = &Key{}
	errorDeny(t, refusedDispatch(t, ctx, gate, call).Decision)
	equal(t, activeSlots(gate), 0)

	call.Key = must(CreateKey(ctx))
	must(gate.Agents().Kill(ctx, "b", KillOptions{}))
	mentions(t, refusedDispatch(t, ctx, gate, call).Reason, "agent b was killed")

	gate = gateOf(GateOptions{AuditRequired: true, AuditSink: func(_ context.Context, record Record) error {
		if record.Phase == "command" {
			return errors.New("full")
		}
		return nil
	}})
	errorDeny(t, refusedDispatch(t, ctx, gate, call).Decision)
}

func TestAKillStopsADispatch(t *testing.T) {
	gate := gateOf(GateOptions{})
	killed := make(chan KillRecord, 1)
	_, _, err := Dispatch(as("a"), gate, AgentCall[fields]{To: "b", Skill: "draft"}, func(ctx context.Context, _ fields, _ *Commitment) (any, error) {
		killed <- must(gate.Agents().Kill(ctx, "a", KillOptions{}))
		return nil, nil
	})
	refusal(t, err)
	equal(t, (<-killed).Handoffs[0].Action, "draft")
}
