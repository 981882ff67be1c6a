package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"gatelatch.example/go/internal/abi"
)

// policySet is what one successful load made, outside the core. It never changes.
type policySet struct {
	*snapshot
	swaps       map[string]source
	diagnostics []Diagnostic
	customs     map[string]*callback[detail]
}

// endpoint is an instance of the core, and what is needed to replace it after a trap. A gate's
// mutex guards its own, and no code of the application's runs then.
type endpoint struct {
	gate     *Gate
	policies *policySet
	memo     verbatim
	// instance is nil until the first request, and after a trap.
	instance *abi.Instance
}

// send gives an error only for a trap.
func (e *endpoint) send(r request) (*response, error) {
	text, err := writeRequest(r)
	if err == nil && e.instance == nil {
		_, err = e.start()
	}
	if err != nil {
		return nil, err
	}
	got, err := sendTo(e.instance, text, func() {
		// Not for the trial of a load, or the requests that replace an instance.
		if e == &e.gate.endpoint {
			e.gate.seam.BeforeSend()
		}
	})
	if got == nil {
		e.instance = nil
		return nil, err
	}
	e.memo = cmp.Or(got.Memo, e.memo)
	return got, err
}

func (e *endpoint) carryOut(r request) (*response, error) {
	got, err := e.send(r)
	if err != nil {
		return nil, err
	}
	return got, got.failure()
}

func (e *endpoint) start() (loaded *response, err error) {
	fresh := *e
	if fresh.instance, err = e.gate.module.Start(); err != nil {
		return nil, err
	}
	if loaded, err = fresh.install(e.policies); err == nil {
		*e = fresh
	} else {
		fresh.close()
	}
	return loaded, err
}

func (e *endpoint) close() {
	if e.instance != nil {
		e.instance.Close()
		e.instance = nil
	}
}

func (e *endpoint) install(policies *policySet) (*response, error) {
	load := e.gate.settings.loading(policies)
	load["memo"] = e.memo
	loaded, err := e.carryOut(load)
	if err == nil {
		_, err = e.carryOut(request{"op": "gate.commit"})
	}
	if err == nil {
		e.policies = policies
	}
	return loaded, err
}

func (e *endpoint) restore(saved []byte, now int64) (*response, error) {
	got, err := e.carryOut(request{"op": "gate.restore", "saved": source{"state", toFallible(saved, nil)}, "unix_ms": now})
	if err != nil {
		return nil, fmt.Errorf("gatelatch: cannot restore the state: %w", err)
	}
	return got, nil
}

// try loads policies in an instance of their own, so that a file which traps costs no state.
func (g *Gate) try(read *snapshot, swaps map[string]source) (endpoint, error) {
	policies := &policySet{snapshot: read, swaps: swaps, customs: map[string]*callback[detail]{}}
	trial := endpoint{gate: g, policies: policies}
	loaded, err := trial.start()
	if err != nil {
		return trial, err
	}
	policies.diagnostics = loaded.Diagnostics
	warnOf(g.logger(), policies.diagnostics)
	for _, custom := range loaded.CustomPolicies {
		built, err := contain(func() (CustomPolicy, error) { return g.settings.Types[custom.Type](custom.Config) })
		if err != nil {
			return trial, fmt.Errorf("gatelatch: the policy %q cannot be built: %w", custom.Name, err)
		}
		policies.customs[custom.Name] = &callback[detail]{answer: func(ctx context.Context, asked detail) (any, error) {
			return built(ctx, asked.Context)
		}}
	}
	return trial, nil
}

// replace starts again if another goroutine reloads meanwhile, so that no swap is lost.
func (g *Gate) replace(ctx context.Context, sources func(*policySet) (*snapshot, map[string]source)) error {
	for {
		old := g.policies()
		trial, err := g.try(sources(old))
		trial.close()
		if err = cmp.Or(err, ended(ctx)); err != nil {
			return err
		}
		g.mutex.Lock()
		if g.endpoint.policies == old {
			defer g.mutex.Unlock()
			_, err = g.endpoint.install(trial.policies)
			return err
		}
		g.mutex.Unlock()
	}
}

func (g *Gate) policies() *policySet {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.endpoint.policies
}

// notify needs the mutex. With a cause, it cancels the calls that the core will stop, so that this
// is done when the command returns, and lists them.
func (g *Gate) notify(got *response, cause error, unixMS any) (steps []json.RawMessage) {
	if got.Notice == "" {
		return nil
	}
	notice := json.RawMessage(got.Notice)
	for _, order := range slices.Sorted(maps.Keys(g.open)) {
		c := g.open[order]
		c.notices = append(c.notices, notice)
		select {
		case c.noticed <- struct{}{}:
		default:
		}
		if cause == nil || c.ticket == "" {
			continue
		}
		concerns := request{"op": "call.concerns", "ticket": c.ticket, "notices": []any{notice}, "unix_ms": unixMS}
		if step, err := g.endpoint.carryOut(concerns); err == nil && step.Value != "" {
			c.cancel(cause)
			steps = append(steps, json.RawMessage(step.Value))
		}
	}
	return steps
}
