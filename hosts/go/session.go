package gatelatch

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"sync/atomic"
)

// Gatekeeper is a [*Gate] or a [*Session].
type Gatekeeper interface {
	Check(ctx context.Context, call any) Ruling
	Preview(ctx context.Context, call any) Ruling
	CheckResult(ctx context.Context, call, result any) Ruling

	gate() *Gate
	// bind adds the session to the request that starts a call.
	bind(opening request)
}

func (g *Gate) gate() *Gate  { return g }
func (g *Gate) bind(request) {}

// Session is a gate whose calls all carry the same fields, and share one budget.
type Session struct {
	of      *Gate
	started startedSession
	isEnded atomic.Bool
}

type startedSession struct {
	ID             string
	Session, Ended verbatim
}

// Session starts a session. Its fields, such as agent_id, win over a call's own, key by key under
// metadata. It gets a random session_id unless one is given.
func (g *Gate) Session(ctx context.Context, fields map[string]any) (*Session, error) {
	fields = maps.Clone(fields)
	// In Go, nil is how a field is left out.
	maps.DeleteFunc(fields, func(_ string, value any) bool { return value == nil })
	start := request{"op": "session.start", "random_id": rand.Text()}
	if carry(start, "fields", fields); start["fault"] != nil {
		return nil, fmt.Errorf("gatelatch: cannot start the session: %v", start["fault"])
	}
	started, err := sendOnce[startedSession](ctx, start)
	if err != nil {
		return nil, fmt.Errorf("gatelatch: cannot start the session: %w", err)
	}
	return &Session{of: g, started: started}, nil
}

// ID is the session's session_id.
func (s *Session) ID() string {
	return s.started.ID
}

// Check is as [Gate.Check].
func (s *Session) Check(ctx context.Context, call any) Ruling {
	return ask(ctx, s, "call.check", call)
}

// Preview is as [Gate.Preview].
func (s *Session) Preview(ctx context.Context, call any) Ruling {
	return ask(ctx, s, "call.preview", call)
}

// CheckResult is as [Gate.CheckResult].
func (s *Session) CheckResult(ctx context.Context, call, result any) Ruling {
	return askOfResult(ctx, s, call, result)
}

// End frees the session's counts and refuses its later calls. It works even if ctx has ended, so
// it can be deferred.
func (s *Session) End(ctx context.Context) error {
	s.isEnded.Store(true)
	_, err := s.of.command(detached(ctx), request{"op": "session.end", "id": s.ID()})
	return err
}

func (s *Session) gate() *Gate { return s.of }

func (s *Session) bind(opening request) {
	if opening["session"] = s.started.Session; s.isEnded.Load() {
		opening["session"] = s.started.Ended
	}
}
