package gatelatch

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"
	"time"
)

// AuditEntry is the record of one evaluation. As JSON it is the same as in every other host.
type AuditEntry struct {
	// Timestamp is UTC, as ISO 8601.
	Timestamp string  `json:"timestamp"`
	AgentID   *string `json:"agent_id"`
	// Action is the context's action, or else its tool_name.
	Action       *string `json:"action"`
	Decision     Action  `json:"decision"`
	MatchedRule  *string `json:"matched_rule"`
	PolicyName   *string `json:"policy_name"`
	Reason       string  `json:"reason"`
	EvaluationMS float64 `json:"evaluation_ms"`
	Backend      *string `json:"backend"`
	Error        bool    `json:"error"`
}

// clone shares nothing with the log, so that no reader can change it.
func (e AuditEntry) clone() AuditEntry {
	for _, field := range []**string{&e.AgentID, &e.Action, &e.MatchedRule, &e.PolicyName, &e.Backend} {
		if *field != nil {
			text := **field
			*field = &text
		}
	}
	return e
}

// Record is a gate's record of one decision. Its fields are the commonly read part of JSON.
type Record struct {
	AuditEntry
	// Phase is pre_admission, post_response, or for one of [Agents], command.
	Phase   string  `json:"phase"`
	Outcome Outcome `json:"outcome"`
	// CallOutcome, after a call, is success, error, timeout, killed or cancelled.
	CallOutcome string `json:"call_outcome"`
	// Alerts are the lines that an agent crossed, each an object with type and agent_id.
	Alerts []json.RawMessage `json:"alerts"`
	// Detail is what came of a command.
	Detail json.RawMessage `json:"detail"`
	// JSON is the whole record, with each policy that ran.
	JSON json.RawMessage `json:"-"`
}

// MarshalJSON gives the whole record.
func (r Record) MarshalJSON() ([]byte, error) {
	return r.JSON.MarshalJSON()
}

func readRecord(text string) Record {
	record := Record{JSON: json.RawMessage(text)}
	// The text is an object that the gate wrote. A field of another type stays empty.
	_ = json.Unmarshal(record.JSON, &record)
	return record
}

// AuditChain writes a gate's records as the hash-chained lines that `gatelatch audit verify` checks.
type AuditChain struct {
	mutex sync.Mutex
	out   io.Writer
	head  string
	torn  error
}

// NewAuditChain goes on after the last line of a log, or with nil, starts one.
func NewAuditChain(ctx context.Context, out io.Writer, lastLine []byte) (*AuditChain, error) {
	var last *[]byte
	if len(lastLine) > 0 {
		last = &lastLine
	}
	head, err := fromFallible(callOnce[fallible[string]](ctx, "audit#head", last))
	if err != nil {
		return nil, fmt.Errorf("gatelatch: cannot go on after the log's last entry: %w", err)
	}
	return &AuditChain{out: out, head: head}, nil
}

// Append writes one line. It is a [GateOptions.AuditSink]. Once a write has left part of a line,
// every later one fails.
func (c *AuditChain) Append(ctx context.Context, record Record) error {
	type appended struct{ Line, Head string }
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.torn != nil {
		return c.torn
	}
	next, err := fromFallible(callOnce[fallible[appended]](ctx, "audit#append", c.head, string(record.JSON)))
	if err != nil {
		return err
	}
	if written, err := io.WriteString(c.out, next.Line+"\n"); err != nil {
		if written > 0 {
			c.torn = fmt.Errorf("the log ends in part of a line: %w", err)
		}
		return err
	}
	c.head = next.Head
	return nil
}

// Head is "<entries>:<hash>". Kept elsewhere, it shows a log that was cut short or rewritten.
func (c *AuditChain) Head() string {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.head
}

// ring keeps the latest entries.
type ring[T any] struct {
	mutex            sync.Mutex
	capacity, oldest int
	entries          []T
}

func (r *ring[T]) add(entry T) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if len(r.entries) < r.capacity {
		r.entries = append(r.entries, entry)
		return
	}
	r.entries[r.oldest] = entry
	r.oldest = (r.oldest + 1) % r.capacity
}

func (r *ring[T]) all() []T {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return slices.Concat(r.entries[r.oldest:], r.entries[:r.oldest])
}

func milliseconds(d time.Duration) float64 {
	return float64(d) / float64(time.Millisecond)
}

// duration is never zero, never short, and does not overflow.
func duration(ms float64) time.Duration {
	const mostMS = 100 * 365 * 24 * 3600 * 1000
	return max(1, time.Duration(math.Ceil(min(ms, mostMS)))*time.Millisecond)
}
