package gatelatch

import (
	"context"
	"encoding/json"
	"strconv"
	"time"
)

// A sink that is not required gets this long, so that one which works has each record before the
// call goes on. After one that took longer, none is waited for until the sink is prompt again.
const sinkGrace = time.Second

// A sink's context ends after this long. The core has given up a required one well before.
const sinkLifetime = time.Minute

// publish carries out a record or an emit. It gives the delivery that must be waited for, if any.
func (g *Gate) publish(ctx context.Context, e effect, took time.Duration) <-chan error {
	if e.Type == "emit" {
		deliver(ctx, g.logger(), "the event listener", g.settings.OnEvent, json.RawMessage(e.Event))
		return nil
	}
	text := withTimeAdded(e.Record, took)
	g.audit.add(text)
	if e.Cause != "" {
		g.logger().Error("gatelatch: evaluation failed", "cause", e.Cause)
	} else if g.settings.Logger != nil {
		if record := readRecord(text); record.Decision != Allow && record.Decision != Audit {
			g.logger().Warn("gatelatch: refused", "policy", record.PolicyName, "reason", record.Reason)
		}
	}
	if g.settings.AuditSink == nil {
		return nil
	}
	ctx, cancel := context.WithCancel(detached(ctx))
	slow := time.AfterFunc(sinkGrace, func() { g.isSinkSlow.Store(true); cancel() })
	isSlow := g.isSinkSlow.Load()
	delivery := inBackground(func() error {
		defer cancel()
		err := g.toSink(detached(ctx), readRecord(text))
		if slow.Stop() {
			g.isSinkSlow.Store(false)
		}
		return err
	})
	if e.Wait {
		return delivery
	}
	if !isSlow {
		<-ctx.Done()
	}
	return nil
}

func (g *Gate) toSink(ctx context.Context, record Record) error {
	_, err := g.sink.ask(ctx, sinkLifetime, record)
	if err != nil {
		g.logger().Error("gatelatch: the audit sink failed", "cause", describe(err))
	}
	return err
}

func withTimeAdded(record verbatim, took time.Duration) string {
	var fields object
	// The text is an object that the core wrote.
	_ = json.Unmarshal([]byte(record), &fields)
	waited, _ := strconv.ParseFloat(string(fields["evaluation_ms"]), 64)
	fields["evaluation_ms"] = strconv.AppendFloat(nil, waited+milliseconds(took), 'f', -1, 64)
	text, _ := json.Marshal(fields)
	return string(text)
}
