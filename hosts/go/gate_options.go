package gatelatch

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"math"
	"slices"
	"time"
)

// GateOptions are the settings of a gate, which outlive a reload. The zero value is ready to use.
//
// The functions may be called from several goroutines at once, and may use the gate. For those
// that answer a question, an error, a panic or a late answer is a failure.
type GateOptions struct {
	// These are as in [Options].
	Strategy      Strategy
	Strict        bool
	LockRoot      bool
	ASCIIPatterns bool
	Signing       *Signing
	Backends      []Backend
	MemoryLimit   int64
	// Logger is as in [Options]. If one is given, each refusal is also a warning.
	Logger *slog.Logger

	// Approve is asked about each review of a guarded call. Without it, a review is a refusal.
	Approve func(ctx context.Context, review json.RawMessage) (bool, error)
	// ApprovalTimeout counts a slower approver as a refusal. The default is 5 minutes.
	ApprovalTimeout time.Duration
	// Embed gives a vector for each text, for the scope tiers that compare embeddings.
	Embed func(ctx context.Context, texts []string) ([][]float32, error)
	// Classify gives a model's reply, for the scope tier LLM_CLASSIFIER.
	Classify func(ctx context.Context, instructions, text string) (string, error)
	// Types are more policy types for chains. Each load builds such policies from their config.
	Types map[string]func(config json.RawMessage) (CustomPolicy, error)
	// OnCallEnd hears how a guarded call ended, once for each such policy that was asked about it.
	// A failure is logged.
	OnCallEnd func(ctx context.Context, end CallEnd) error

	// AuditSink gets every record before the call goes on, unless it takes over a second. A failure
	// is logged.
	AuditSink func(context.Context, Record) error
	// AuditRequired also denies a call whose record the sink fails to take within 5 seconds.
	AuditRequired bool
	// IncludeContext puts the call, redacted, in each record.
	IncludeContext bool
	// OnEvent gets checkpoints, alerts and other events, each an object with a type. A failure is logged.
	OnEvent func(ctx context.Context, event json.RawMessage) error

	// Store, unless it is nil, holds the state in place of the gate's memory.
	Store Store
	// State, unless it is nil, is what [Gate.SaveState] gave, to start from.
	State []byte
	// StoreCapacity caps how many counters the gate keeps. The default is 100,000.
	StoreCapacity uint32
	// SessionIdleSeconds is how long an unused session keeps its counts. The default is a day.
	SessionIdleSeconds uint32
	// HoldBack is how many characters of a stream wait for what follows them. The default is 256.
	HoldBack *uint32
	// Clock is the time for limits, reviews and records. Time-outs use the real one.
	Clock func() time.Time
}

// CustomPolicy is a policy of the application's own. It answers with an [Outcome], or with a value
// that as JSON has outcome, and perhaps reason, preferred or a rewrite.
type CustomPolicy func(ctx context.Context, input json.RawMessage) (any, error)

// CallEnd is how a guarded call ended, for a custom policy that was asked about it.
type CallEnd struct {
	// Policy is that policy's name.
	Policy string `json:"policy"`
	// CallID is what its input had under gatelatch.call_id.
	CallID string `json:"call_id"`
	// CallOutcome is success, error, timeout, killed, cancelled or refused.
	CallOutcome string `json:"call_outcome"`
}

func (o *GateOptions) ofRules() Options {
	return Options{
		Strategy:      o.Strategy,
		Strict:        o.Strict,
		LockRoot:      o.LockRoot,
		ASCIIPatterns: o.ASCIIPatterns,
		Signing:       o.Signing,
		Backends:      o.Backends,
		MemoryLimit:   o.MemoryLimit,
		Logger:        o.Logger,
	}
}

// loading is the request that loads policies with these options.
func (o *GateOptions) loading(policies *policySet) request {
	var swaps, backends []keyed
	for _, name := range slices.Sorted(maps.Keys(policies.swaps)) {
		swaps = append(swaps, keyed{"name": name, "policy": policies.swaps[name]})
	}
	timeout := func(d time.Duration) *float64 { return optional(math.Ceil(milliseconds(d))) }
	for _, backend := range o.Backends {
		backends = append(backends, keyed{"name": backend.Name, "fall_through": backend.FallThrough, "timeout_ms": timeout(backend.Timeout)})
	}
	load := request{
		"op": "gate.load", "policies": policies.flat, "folders": policies.folders, "swaps": swaps, "backends": backends,
		"strategy": optional(o.Strategy), "strict": o.Strict, "lock_root": o.LockRoot, "ascii_patterns": o.ASCIIPatterns,
		"custom_types": slices.Sorted(maps.Keys(o.Types)), "approval_timeout_ms": timeout(o.ApprovalTimeout),
		"approver": o.Approve != nil, "embedder": o.Embed != nil, "classifier": o.Classify != nil,
		"events": o.OnEvent != nil, "include_context": o.IncludeContext, "audit_required": o.AuditRequired,
		"shared_store": o.Store != nil, "store_capacity": optional(o.StoreCapacity),
		"session_idle_seconds": optional(o.SessionIdleSeconds), "hold_back": o.HoldBack,
	}
	if s := o.Signing; s != nil {
		load["signing"] = keyed{"trusted_keys": s.TrustedKeys, "name": optional(s.BundleName), "min_serial": s.MinSerial}
	}
	return load
}
