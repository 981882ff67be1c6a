package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"gatelatch.example/go/internal/abi"
)

var errNoPlan = errors.New("gatelatch: there is no plan; make one with ParsePlan")

// Violation is one way in which a plan breaks its policy.
type Violation struct {
	// Category is such as taint.
	Category string `json:"category"`
	Message  string `json:"message"`
	// Path is where, such as steps[1].arguments.body.
	Path string `json:"path,omitempty"`
	// Counterexample has values that break a numeric invariant, by name, as decimal text.
	Counterexample map[string]string `json:"counterexample,omitempty"`
}

// Verdict is what the verifiers made of a plan. Its zero value refuses.
type Verdict struct {
	// OK says that there are no violations.
	OK         bool        `json:"ok"`
	Violations []Violation `json:"violations"`
	text       string
}

// String is what `gatelatch verify` prints.
func (v Verdict) String() string {
	return v.text
}

// Verifier is a check of the application's own. Its error or panic is a violation.
type Verifier struct {
	Name   string
	Verify func(ctx context.Context, plan json.RawMessage) ([]Violation, error)
}

// VerifyPlan loads a policy, and verifies one plan. If either cannot be read, the error is a
// [*PolicyLoadError].
func VerifyPlan(ctx context.Context, policy Policy, plan string) (Verdict, error) {
	loaded, err := NewPlanPolicy(ctx, PlanOptions{}, policy)
	if err != nil {
		return Verdict{}, err
	}
	parsed, err := ParsePlan(ctx, plan)
	if err != nil {
		return Verdict{}, err
	}
	return loaded.Verify(ctx, parsed)
}

// Verify runs every verifier. With an error, the verdict refuses.
func (p *PlanPolicy) Verify(ctx context.Context, plan *Plan) (Verdict, error) {
	if plan == nil || plan.normal == "" {
		return Verdict{}, errNoPlan
	}
	chain, err := p.chain(ctx, plan)
	if err != nil {
		return Verdict{}, err
	}
	var verdict Verdict
	var unread error
	trap := p.pool.use(ctx, func(in *abi.Instance, policy abi.Handle) {
		err = plan.in(in, func(plan abi.Handle) {
			verdict, unread = takeVerdict(in, abi.Call[abi.Handle](in, "plans#[method]policy.verify", policy, plan, chain))
		})
	})
	if err = cmp.Or(trap, err, unread); err != nil {
		return Verdict{}, err
	}
	return verdict, nil
}

// VerifyReply parses a model's reply and verifies it. One that does not parse is refused with the
// category parse, which can go back to the model like any other.
func (p *PlanPolicy) VerifyReply(ctx context.Context, reply string) (verdict Verdict, _ error) {
	plan, err := ParsePlan(ctx, reply)
	if err == nil {
		return p.Verify(ctx, plan)
	}
	trap := p.pool.use(ctx, func(in *abi.Instance, _ abi.Handle) {
		text := source{"plan", toFallible([]byte(reply), nil)}
		if refusal := abi.Call[*abi.Handle](in, "plans#[static]verdict.unparsed", text); refusal != nil {
			verdict, err = takeVerdict(in, *refusal)
		}
	})
	return verdict, cmp.Or(trap, err)
}

// chain is what the application's verifiers made of a plan.
func (p *PlanPolicy) chain(ctx context.Context, plan *Plan) (*string, error) {
	if len(p.verifiers) == 0 {
		return nil, nil
	}
	var added []map[string]any
	for _, verifier := range p.verifiers {
		found, err := await(ctx, func(ctx context.Context) ([]Violation, error) {
			return verifier.Verify(ctx, plan.JSON())
		})
		if err != nil {
			added = append(added, map[string]any{"name": verifier.Name, "error": describe(err)})
		} else {
			added = append(added, map[string]any{"name": verifier.Name, "violations": append([]Violation{}, found...)})
		}
	}
	chain, err := encode(map[string]any{"added": added})
	return &chain, err
}

func takeVerdict(in *abi.Instance, handle abi.Handle) (Verdict, error) {
	verdict, err := decode[Verdict]([]byte(abi.Call[string](in, "plans#[method]verdict.to-json", handle)))
	verdict.text = abi.Call[string](in, "plans#[method]verdict.to-text", handle)
	in.Drop("plans#verdict", handle)
	return verdict, err
}
