package gatelatch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// Store holds a gate's counts, agents and kill switch, so that several gates share them. The
// package redisstore has one.
type Store interface {
	// Update reads the keys, calls change with those that hold something, and saves its writes, all
	// in one atomic step. After a conflict it may start again. If change fails, it saves nothing.
	// The gate waits 5 seconds, and then ends ctx and denies the call.
	Update(ctx context.Context, keys []string, change func(held map[string]string) ([]StoreWrite, error)) error
}

// StoreWrite is a change to one entry of a [Store].
type StoreWrite struct {
	Key string
	// Value is "" to delete the entry.
	Value string
	// TTL is how long the entry must be kept. Zero is for ever.
	TTL time.Duration
}

type write struct {
	Key, Value string
	TTLMS      *float64 `json:"ttl_ms"`
}

// exchange sends a request, with whatever it needs of the store. It runs before ahead of each send,
// and accept on each response that counts, both under the mutex. Its error is a trap.
func (g *Gate) exchange(ctx context.Context, r request, before func(), accept func(*response)) (*response, error) {
	send := func(entries, storeError any) (*response, error) {
		now, err := g.now()
		if r["unix_ms"], r["entries"], r["store_error"] = now, entries, storeError; err != nil {
			r["fault"] = describe(err)
		}
		g.mutex.Lock()
		defer g.mutex.Unlock()
		before()
		got, err := g.endpoint.send(r)
		if err == nil && entries == nil {
			accept(got)
		}
		return got, err
	}
	got, trap := send(nil, nil)
	for trap == nil && got.Fetch != nil {
		u := update{send: send, keys: got.Fetch}
		err := u.run(ctx, g, duration(got.TimeoutMS))
		switch got, trap = u.got, u.trap; {
		case trap != nil:
		case err != nil:
			got, trap = send(nil, "the store failed: "+describe(err))
		default:
			g.mutex.Lock()
			accept(got)
			g.mutex.Unlock()
		}
	}
	return got, trap
}

// update is one atomic step of a store.
type update struct {
	send func(entries, storeError any) (*response, error)
	keys []string

	mutex  sync.Mutex
	isOver bool
	got    *response
	trap   error
}

func (u *update) run(ctx context.Context, g *Gate, timeout time.Duration) (err error) {
	// A call that was cancelled must still give its slots back.
	ctx, cancel := context.WithCancel(detached(ctx))
	defer cancel()
	late, stop := g.seam.At(g.seam.Now().Add(timeout))
	defer stop()
	select {
	case err = <-inBackground(func() error { return g.settings.Store.Update(ctx, slices.Clone(u.keys), u.change) }):
	case <-late:
		err = fmt.Errorf("it timed out after %v", timeout)
	}
	u.mutex.Lock()
	defer u.mutex.Unlock()
	if u.isOver = true; err == nil && u.got == nil {
		return errors.New("it did not call change")
	}
	return err
}

func (u *update) change(held map[string]string) (writes []StoreWrite, _ error) {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	if u.isOver || u.trap != nil {
		return nil, errors.New("gatelatch: the gate has given this update up")
	}
	entries := map[string]*string{}
	for _, key := range u.keys {
		entries[key] = optional(held[key])
	}
	if u.got, u.trap = u.send(entries, nil); u.trap != nil {
		return nil, u.trap
	}
	for _, w := range u.got.Writes {
		next := StoreWrite{Key: w.Key, Value: w.Value}
		if w.TTLMS != nil {
			next.TTL = duration(*w.TTLMS)
		}
		writes = append(writes, next)
	}
	return writes, nil
}
