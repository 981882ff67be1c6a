package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gatelatch.example/go/internal/seam"
)

// Gate is one ordered chain of policies, with its counters and its audit log.
//
// A call is a map, a struct or a [json.RawMessage]: as JSON, an object with tool_name and
// arguments, or with message, and any other fields that policies read.
type Gate struct {
	setup
	settings   GateOptions
	answerers  map[string]*callback[detail]
	sink       *callback[Record]
	isSinkSlow atomic.Bool
	audit      ring[string]
	seam       seam.Seam
	started    time.Time

	mutex    sync.Mutex
	endpoint endpoint
	// open has the calls under way, by the order in which they were opened.
	open   map[uint64]*call
	opened uint64
}

// NewGate loads rule documents, tool policies and chains, which run in the order given. A refusal
// is a [*PolicyLoadError].
func NewGate(ctx context.Context, options GateOptions, policies ...Policy) (*Gate, error) {
	if options.AuditRequired && options.AuditSink == nil {
		return nil, errors.New("gatelatch: AuditRequired needs an AuditSink")
	}
	saved := options.State
	options.Types, options.State = maps.Clone(options.Types), nil
	setup, err := newSetup(ctx, options.ofRules())
	if err != nil {
		return nil, err
	}
	read, err := readPolicies(ctx, policies...)
	if err != nil {
		return nil, err
	}
	options.Signing, options.Backends = setup.options.Signing, setup.options.Backends
	if options.Clock == nil {
		options.Clock = time.Now
	}
	g := &Gate{setup: setup, settings: options, answerers: answerersOf(&options), seam: seam.Of(ctx), open: map[uint64]*call{}}
	g.sink = &callback[Record]{answer: func(ctx context.Context, record Record) (any, error) {
		return nil, options.AuditSink(ctx, record)
	}}
	g.started, g.audit.capacity = g.seam.Now(), int(read.limits.AuditEntries)
	if g.endpoint, err = g.try(read, nil); err == nil && saved != nil {
		now, _ := g.now()
		_, err = g.endpoint.restore(saved, now)
	}
	if err != nil {
		return nil, err
	}
	return g, nil
}

// Check asks whether a call may go ahead. It counts toward limits, but takes no slot and asks no
// approver. Whatever goes wrong is an error deny, whose cause is logged.
func (g *Gate) Check(ctx context.Context, call any) Ruling {
	return ask(ctx, g, "call.check", call)
}

// Preview says what Check would, with nothing counted or recorded. Do not run a call on it.
func (g *Gate) Preview(ctx context.Context, call any) Ruling {
	return ask(ctx, g, "call.preview", call)
}

// CheckResult asks whether a tool's result, or a message's response, may be used. Pass the call as
// it was made, with its rewrites.
func (g *Gate) CheckResult(ctx context.Context, call, result any) Ruling {
	return askOfResult(ctx, g, call, result)
}

// AlwaysDenies says whether every call of a tool is certain to be denied, so that a model need not
// be told of it.
func (g *Gate) AlwaysDenies(ctx context.Context, tool string) (denies bool, err error) {
	if err := checkText(tool); err != nil {
		return false, err
	}
	return valueOf[bool](g.command(ctx, request{"op": "gate.always_denies", "tool": tool}))
}

// Arm arms the kill switch: it denies every call from now on, and cancels the guarded calls that
// are running or waiting for approval. It works even if ctx has ended. The operator may be "".
func (g *Gate) Arm(ctx context.Context, reason, operator string) error {
	arming := request{"op": "gate.arm", "reason": reason, "operator": optional(operator)}
	_, err := g.obey(ctx, &command{request: arming, cause: ErrKilled})
	return err
}

// Disarm disarms the kill switch.
func (g *Gate) Disarm(ctx context.Context) error {
	_, err := g.command(ctx, request{"op": "gate.disarm"})
	return err
}

// AddCost reports spending to cost-ceiling, even if ctx has ended: the money is spent. The tenant
// "" is that of calls which name none.
func (g *Gate) AddCost(ctx context.Context, tenant string, usd float64) error {
	if err := checkText(tenant); err != nil {
		return err
	}
	cost := request{"op": "gate.add_cost", "tenant": optional(tenant)}
	carry(cost, "usd", usd)
	_, err := g.command(detached(ctx), cost)
	return err
}

// Status gives {kill_switch, policies}, with each policy's digest, slots and dry-run counts.
func (g *Gate) Status(ctx context.Context) (json.RawMessage, error) {
	return g.command(ctx, request{"op": "gate.status"})
}

// Reload replaces all the policies at once, and keeps the state. If it fails, the old ones stay.
func (g *Gate) Reload(ctx context.Context, policies ...Policy) error {
	read, err := readPolicies(ctx, policies...)
	if err != nil {
		return err
	}
	return g.replace(ctx, func(*policySet) (*snapshot, map[string]source) { return read, nil })
}

// Swap is Reload for one policy, which keeps its name, its place and its state. It becomes the
// first policy in the file.
func (g *Gate) Swap(ctx context.Context, name string, policy Policy) error {
	files, err := readFiles(ctx, policy)
	if err != nil {
		return err
	}
	return g.replace(ctx, func(old *policySet) (*snapshot, map[string]source) {
		swaps := map[string]source{}
		maps.Copy(swaps, old.swaps)
		swaps[name] = files[0]
		return old.snapshot, swaps
	})
}

// AuditLog gives the last 500 records, oldest first.
func (g *Gate) AuditLog() []Record {
	var records []Record
	for _, text := range g.audit.all() {
		records = append(records, readRecord(text))
	}
	return records
}

// Decisions gives the audit log as one entry for each policy that ran, newest first.
func (g *Gate) Decisions(ctx context.Context, limit int) ([]json.RawMessage, error) {
	var entries []string
	for _, record := range slices.Backward(g.audit.all()) {
		if len(entries) >= limit {
			break
		}
		own, err := fromFallible(callOnce[fallible[[]string]](ctx, "audit#policy-entries", record))
		if err != nil {
			return nil, err
		}
		slices.Reverse(own)
		entries = append(entries, own[:min(len(own), limit-len(entries))]...)
	}
	return allRaw(entries), nil
}

// Diagnostics gives the problems in the loaded policies.
func (g *Gate) Diagnostics() []Diagnostic {
	return slices.Clone(g.policies().diagnostics)
}

// SaveState gives the gate's agents, counts and kill switch as text that any host can restore. It
// is not signed, so keep it where agents cannot write. It works even if ctx has ended, as at a
// shutdown, but not once a trap has lost the state, nor with a [Store].
func (g *Gate) SaveState(ctx context.Context) ([]byte, error) {
	saved, err := valueOf[string](g.command(detached(ctx), request{"op": "gate.save"}))
	return rawOrNil(saved), err
}

// RestoreState replaces all the state with what SaveState gave, kills and the kill switch included.
// If it fails, nothing changes.
func (g *Gate) RestoreState(ctx context.Context, saved []byte) error {
	now, err := g.now()
	if err = cmp.Or(ended(ctx), err); err != nil {
		return err
	}
	g.mutex.Lock()
	defer g.mutex.Unlock()
	// First in an instance of its own, so that a file which traps costs no state.
	trial := endpoint{gate: g, policies: g.endpoint.policies, memo: g.endpoint.memo}
	defer trial.close()
	got, err := trial.restore(saved, now)
	if err != nil {
		return err
	}
	// The gate's own instance knows what its clock has read, but may have no room for both states.
	if own, err := g.endpoint.restore(saved, now); err == nil {
		got = own
	} else {
		g.endpoint, trial = trial, g.endpoint
	}
	g.notify(got, ErrKilled, now)
	return nil
}

func ask(ctx context.Context, on Gatekeeper, op string, fields any) Ruling {
	c := newCall(on, op, fields)
	return c.decide(ctx, c.live(ctx))
}

func askOfResult(ctx context.Context, on Gatekeeper, fields, result any) Ruling {
	c := newCall(on, "call.check_result", fields)
	c.result = carry(c.opening, "result", result)
	return c.decide(ctx, c.live(ctx))
}
