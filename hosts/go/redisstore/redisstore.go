// Package redisstore keeps a gate's state in Redis, on the same keys as the server and the other SDKs.
package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/redis/go-redis/v9"

	gatelatch "gatelatch.example/go"
)

const (
	defaultPrefix = "gatelatch:"
	mostInABatch  = 64
	mostGuesses   = 1024
)

// Client is a [*redis.Client], or anything like it.
type Client interface {
	Eval(ctx context.Context, script string, keys []string, args ...any) *redis.Cmd
	XAdd(ctx context.Context, args *redis.XAddArgs) *redis.StringCmd
}

// Options are the settings of a store or a sink. The zero value is ready to use.
type Options struct {
	// Prefix starts every key, as the server's --store-prefix does. The default is "gatelatch:".
	Prefix string
}

// New gives a [gatelatch.GateOptions.Store] that shares limits, agents and the kill switch with
// every gate and server on this Redis. The client is yours to close.
func New(client Client, options Options) gatelatch.Store {
	return &store{steps: newSteps(client, cmp.Or(options.Prefix, defaultPrefix)), guesses: map[string]string{}}
}

// AuditSink gives a [gatelatch.GateOptions.AuditSink] that appends each record to the stream that
// the server appends to.
func AuditSink(client Client, options Options) func(context.Context, gatelatch.Record) error {
	stream := cmp.Or(options.Prefix, defaultPrefix) + "audit"
	return func(ctx context.Context, record gatelatch.Record) error {
		return client.XAdd(ctx, &redis.XAddArgs{Stream: stream, Values: []any{"record", string(record.JSON)}}).Err()
	}
}

// Calls in one process would only make each other retry, so they queue, and one step serves a batch.
type store struct {
	mutex     sync.Mutex
	waiting   []*update
	isServing bool

	// Only the goroutine that serves uses these.
	steps *steps
	// guesses is what keys last held, so that a first try can succeed.
	guesses map[string]string
}

type update struct {
	ctx     context.Context
	keys    []string
	change  func(held map[string]string) ([]gatelatch.StoreWrite, error)
	outcome error
	done    chan error
}

func (s *store) Update(ctx context.Context, keys []string, change func(held map[string]string) ([]gatelatch.StoreWrite, error)) error {
	u := &update{ctx: ctx, keys: keys, change: change, done: make(chan error, 1)}
	s.mutex.Lock()
	s.waiting = append(s.waiting, u)
	if !s.isServing {
		s.isServing = true
		go s.serve()
	}
	s.mutex.Unlock()
	select {
	case err := <-u.done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *store) serve() {
	for batch := s.take(mostInABatch, true); len(batch) > 0; batch = s.take(mostInABatch, true) {
		err := s.commit(batch)
		if err != nil {
			// Those behind would each wait only to learn the same.
			batch, err = append(batch, s.take(-1, false)...), fmt.Errorf("cannot use Redis: %w", err)
		}
		for _, u := range batch {
			u.done <- cmp.Or(err, u.outcome)
		}
	}
}

// take gives up to most updates, or with -1, all.
func (s *store) take(most int, mayRest bool) (batch []*update) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if most < 0 || most > len(s.waiting) {
		most = len(s.waiting)
	}
	batch, s.waiting = slices.Clone(s.waiting[:most]), slices.Delete(s.waiting, 0, most)
	s.isServing = most > 0 || !mayRest
	return batch
}

// commit tries until it is done, or every update's context has ended.
func (s *store) commit(batch []*update) error {
	held := map[string]string{}
	for _, u := range batch {
		for _, key := range u.keys {
			held[key] = s.guesses[key]
		}
	}
	for tries := 0; ; tries++ {
		writes := rehearse(batch, held)
		// What was read in one step needs no second look, unless this client may hold the turn.
		if tries == 1 && len(writes) == 0 {
			return nil
		}
		if !slices.ContainsFunc(batch, func(u *update) bool { return u.outcome == nil || u.ctx.Err() == nil }) {
			return nil
		}
		isDone, err := s.steps.send(held, writes, tries)
		if err != nil {
			return err
		}
		if len(s.guesses) > mostGuesses {
			clear(s.guesses)
		}
		maps.Copy(s.guesses, held)
		if isDone {
			return nil
		}
	}
}

// rehearse runs each change on what the ones before it left. One that fails spoils no other.
func rehearse(batch []*update, held map[string]string) map[string]gatelatch.StoreWrite {
	writes := map[string]gatelatch.StoreWrite{}
	for _, u := range batch {
		if u.outcome = u.ctx.Err(); u.outcome != nil {
			continue
		}
		seen := map[string]string{}
		for _, key := range u.keys {
			value := held[key]
			if write, isWritten := writes[key]; isWritten {
				value = write.Value
			}
			if value != "" {
				seen[key] = value
			}
		}
		var own []gatelatch.StoreWrite
		own, u.outcome = u.change(seen)
		if slices.ContainsFunc(own, func(w gatelatch.StoreWrite) bool { return !slices.Contains(u.keys, w.Key) }) {
			u.outcome = errors.New("an update may write only the keys that it read")
		}
		if u.outcome == nil {
			for _, write := range own {
				writes[write.Key] = write
			}
		}
	}
	return writes
}
