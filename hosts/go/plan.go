package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"

	"gatelatch.example/go/internal/abi"
)

// Plan is a workflow that has been read, but not verified.
type Plan struct {
	// As it was given, since its normal form may be longer than a plan may be.
	source source
	normal string
}

// ParsePlan reads a model's reply: the JSON from its first { to its last }. A refusal is a
// [*PolicyLoadError].
func ParsePlan(ctx context.Context, reply string) (*Plan, error) {
	instances, err := statelessPool(ctx)
	if err != nil {
		return nil, err
	}
	plan := &Plan{source: source{"plan", toFallible([]byte(reply), nil)}}
	trap := instances.use(ctx, func(in *abi.Instance, _ abi.Handle) {
		err = plan.in(in, func(handle abi.Handle) {
			plan.normal = abi.Call[string](in, "plans#[method]plan.to-json", handle)
		})
	})
	if err = cmp.Or(trap, err); err != nil {
		return nil, err
	}
	return plan, nil
}

// JSON gives the workflow in normal form.
func (p *Plan) JSON() json.RawMessage {
	return json.RawMessage(p.normal)
}

// in lends the plan as a resource of an instance.
func (p *Plan) in(in *abi.Instance, use func(abi.Handle)) error {
	handle, err := fromLoaded(abi.Call[loaded[abi.Handle]](in, "plans#[static]plan.parse", p.source), nil)
	if err == nil {
		use(handle)
		in.Drop("plans#plan", handle)
	}
	return err
}

// PlanOptions are the settings of a plan policy. The zero value is ready to use.
type PlanOptions struct {
	// Tools are the registered ones: as JSON, a list of
	// {name, description?, parameters?, forbiddenSources?, capabilities?, sanitizes?}.
	Tools any
	// Verifiers run beside the built-in ones.
	Verifiers []Verifier
	// Logger and MemoryLimit are as in [Options].
	Logger      *slog.Logger
	MemoryLimit int64
}

// PlanPolicy says what plans may do. Goroutines verify in parallel.
type PlanPolicy struct {
	pool *pool
	// files is the policy, and then the tools if there are any.
	files       []source
	verifiers   []Verifier
	diagnostics []Diagnostic
}

// NewPlanPolicy loads a plan policy, and logs its warnings. A refusal is a [*PolicyLoadError].
func NewPlanPolicy(ctx context.Context, options PlanOptions, policy Policy) (*PlanPolicy, error) {
	given := []Policy{policy}
	if options.Tools != nil {
		tools, err := encode(options.Tools)
		if err != nil {
			return nil, fmt.Errorf("gatelatch: the tools cannot be read: %w", err)
		}
		given = append(given, Text("tools", tools))
	}
	files, err := readFiles(ctx, given...)
	if err != nil {
		return nil, err
	}
	module, err := compile(ctx, options.MemoryLimit)
	if err != nil {
		return nil, err
	}
	p := &PlanPolicy{files: files, verifiers: slices.Clone(options.Verifiers)}
	p.pool = newPool(module, 0, func(in *abi.Instance) (abi.Handle, error) {
		bare, err := fromLoaded(abi.Call[loaded[abi.Handle]](in, "plans#[static]policy.load", files[0]), nil)
		if err != nil || len(files) == 1 {
			return bare, err
		}
		withTools := abi.Call[loaded[abi.Handle]](in, "plans#[method]policy.with-tools", bare, files[1])
		in.Drop("plans#policy", bare)
		return fromLoaded(withTools, nil)
	})
	if p.diagnostics, err = callMethod[[]Diagnostic](ctx, p.pool, "plans#[method]policy.diagnostics"); err != nil {
		return nil, err
	}
	warnOf(cmp.Or(options.Logger, slog.Default()), p.diagnostics)
	return p, nil
}

// Diagnostics gives the problems that did not refuse the load.
func (p *PlanPolicy) Diagnostics() []Diagnostic {
	return slices.Clone(p.diagnostics)
}

// Prompt is what to ask a model for a plan.
func (p *PlanPolicy) Prompt(ctx context.Context, goal string) (string, error) {
	return callMethod[string](ctx, p.pool, "plans#[method]policy.prompt", goal)
}

// RetryPrompt is what to ask a model whose reply was refused.
func (p *PlanPolicy) RetryPrompt(ctx context.Context, goal, reply string, verdict Verdict) (string, error) {
	violations, err := encode(append([]Violation{}, verdict.Violations...))
	if err != nil {
		return "", err
	}
	return fromFallible(callMethod[fallible[string]](ctx, p.pool, "plans#[method]policy.retry-prompt", goal, reply, violations))
}

// Schema is a JSON Schema of a plan, for structured output.
func (p *PlanPolicy) Schema(ctx context.Context) (json.RawMessage, error) {
	schema, err := callMethod[string](ctx, p.pool, "plans#[method]policy.schema")
	return rawOrNil(schema), err
}
