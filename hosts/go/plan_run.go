package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"gatelatch.example/go/internal/abi"
)

// PlanRunOptions say how to make a plan's calls.
type PlanRunOptions struct {
	// Tools get their arguments as a JSON object. A plan that names any other tool is refused.
	Tools map[string]Tool[json.RawMessage, any]
	// Approve, unless it is nil, is asked before each call.
	Approve func(ctx context.Context, tool string, arguments json.RawMessage) (bool, error)
	// Gate, unless it is nil, guards each call as [Guard] does. The plan's policy checks its rewrites.
	Gate Gatekeeper
	// Bindings are those that the run starts with. The plan cannot read them.
	Bindings map[string]any
}

// PlanRunError says why a plan stopped. Nothing is retried or undone.
type PlanRunError struct {
	// Kind is refused, not-approved, tool-failed, guard, recheck, bad-value or internal.
	Kind    string `json:"kind"`
	Message string `json:"message"`
	// Label, Path, Binding and Index say where, as far as they are known.
	Label   string `json:"label,omitempty"`
	Path    string `json:"path,omitempty"`
	Binding string `json:"binding,omitempty"`
	Index   *int   `json:"index,omitempty"`
	// Bindings are what was bound by then.
	Bindings map[string]json.RawMessage `json:"bindings,omitempty"`
	// Violations are why a plan was refused.
	Violations []Violation `json:"violations,omitempty"`
	cause      error
}

func (e *PlanRunError) Error() string { return "gatelatch: " + e.Message }

// Unwrap gives the error of the tool, the approver, the gate or the context, if there was one.
func (e *PlanRunError) Unwrap() error { return e.cause }

// Run verifies a plan, makes its calls one by one, and gives its bindings. If the plan is refused,
// no step runs. That, and whatever stops it later, is a [*PlanRunError].
func (p *PlanPolicy) Run(ctx context.Context, plan *Plan, options PlanRunOptions) (map[string]json.RawMessage, error) {
	run, err := p.start(ctx, plan, options)
	if err != nil {
		return nil, err
	}
	defer run.close()
	var cause error
	for now := run.now(); now.Status == "call"; now = run.now() {
		cause = run.step(ctx, now, options)
	}
	last := run.now()
	if last.Status == "done" {
		return last.Bindings, nil
	}
	last.cause = cmp.Or(last.cause, cause)
	return nil, &last.PlanRunError
}

// planRun is one run, in an instance of its own. A tool that the gate gave up may still reach it.
type planRun struct {
	mutex    sync.Mutex
	instance *abi.Instance
	number   verbatim
	progress progress
}

type progress struct {
	Status, ToolName string
	Arguments        json.RawMessage
	PlanRunError
}

func (p *PlanPolicy) start(ctx context.Context, plan *Plan, options PlanRunOptions) (*planRun, error) {
	if plan == nil || plan.normal == "" {
		return nil, errNoPlan
	}
	tools := []keyed{}
	for _, name := range slices.Sorted(maps.Keys(options.Tools)) {
		tools = append(tools, keyed{"name": name})
	}
	chain, noChain := p.chain(ctx, plan)
	names, noNames := encode(tools)
	bindings, noBindings := encode(options.Bindings)
	if err := cmp.Or(ended(ctx), noChain, noNames, noBindings); err != nil {
		return nil, fmt.Errorf("gatelatch: cannot start the plan: %w", err)
	}
	made, err := start(p.pool.module, func(in *abi.Instance) (abi.Handle, error) {
		return 0, p.verifyWith(in, source{"tools", toFallible([]byte(names), nil)}, plan, chain)
	})
	if err != nil {
		return nil, err
	}
	opening := request{"op": "plan.start", "policy": p.files[0], "plan": plan.source, "bindings": verbatim(bindings)}
	if len(p.files) > 1 {
		opening["tools"] = p.files[1]
	}
	if chain != nil {
		opening["chain"] = verbatim(*chain)
	}
	run := &planRun{instance: made.instance}
	return run, run.send(opening)
}

// verifyWith refuses a plan that breaks the policy, or names a tool which is not among those given.
func (p *PlanPolicy) verifyWith(in *abi.Instance, tools source, plan *Plan, chain *string) error {
	declared, err := p.pool.load(in)
	if err != nil {
		return err
	}
	runnable, err := fromLoaded(abi.Call[loaded[abi.Handle]](in, "plans#[method]policy.with-tools", declared, tools), nil)
	if err != nil {
		return err
	}
	unparsed := plan.in(in, func(plan abi.Handle) {
		for _, policy := range []abi.Handle{runnable, declared} {
			verdict := abi.Call[abi.Handle](in, "plans#[method]policy.verify", policy, plan, chain)
			if !abi.Call[bool](in, "plans#[method]verdict.is-verified", verdict) {
				refused, _ := takeVerdict(in, verdict)
				message := "the plan is not verified, so no step ran\n" + refused.String()
				err = &PlanRunError{Kind: "refused", Message: message, Violations: refused.Violations}
				return
			}
		}
	})
	return cmp.Or(unparsed, err)
}

// step makes one call, and tells the core what came of it.
func (r *planRun) step(ctx context.Context, call progress, options PlanRunOptions) error {
	var hasFired atomic.Bool
	fire := func(ctx context.Context, arguments json.RawMessage) (any, error) {
		hasFired.Store(true)
		return options.Tools[call.ToolName](ctx, arguments)
	}
	tool := fire
	if options.Gate != nil {
		tool = Guard(options.Gate, call.ToolName, func(ctx context.Context, arguments json.RawMessage) (any, error) {
			amended := r.advance("amend", "arguments", arguments)
			if amended.Status != "call" {
				return nil, errors.New("the plan has stopped")
			}
			return fire(ctx, amended.Arguments)
		})
	}
	err := ended(ctx)
	if err == nil && options.Approve != nil {
		var isApproved bool
		isApproved, err = await(ctx, func(ctx context.Context) (bool, error) {
			return options.Approve(ctx, call.ToolName, slices.Clone(call.Arguments))
		})
		if err == nil && !isApproved {
			err = errors.New("the approver refused")
		}
	}
	var result any
	if err == nil {
		result, err = tool(ctx, call.Arguments)
	}
	switch {
	case err != nil && r.now().Status != "call":
		return nil
	case err != nil && hasFired.Load():
		r.advance("failed", "reason", describe(err))
	case err != nil:
		r.advance("refused", "reason", describe(err))
	default:
		taken, unread := capture(result, true)
		if unread != nil {
			taken, _ = capture(keyed{unreadableKey: describe(unread)}, true)
		}
		r.advance("returned", "result", taken.text)
	}
	return err
}

func (r *planRun) close() {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.instance.Close()
}

func (r *planRun) now() progress {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.progress
}

func (r *planRun) advance(event, key string, value any) progress {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.progress.Status != "call" {
		return r.progress
	}
	if err := r.send(request{"op": "plan.advance", "run": r.number, "event": event, key: value}); err != nil {
		message := "the plan has stopped, and lost its bindings: " + describe(err)
		r.progress = progress{Status: "stopped", PlanRunError: PlanRunError{Kind: "internal", Message: message, cause: err}}
	}
	return r.progress
}

func (r *planRun) send(next request) error {
	text, err := writeRequest(next)
	if err != nil {
		return err
	}
	got, err := sendTo(r.instance, text, func() {})
	if err == nil {
		err = got.failure()
	}
	if err == nil {
		r.number = got.Run
		r.progress, err = decode[progress]([]byte(got.Value))
	}
	return err
}
