package gatelatch

import (
	"context"
	"runtime"
	"sync"

	"gatelatch.example/go/internal/abi"
)

// pool has instances that hold the same resource, so that goroutines can work side by side.
type pool struct {
	module *abi.Module
	load   func(*abi.Instance) (abi.Handle, error)
	turns  chan struct{}
	// keepUpTo, unless it is zero, is the most memory that an idle instance may have.
	keepUpTo uint32

	mutex sync.Mutex
	idle  []member
}

type member struct {
	instance *abi.Instance
	resource abi.Handle
}

func newPool(module *abi.Module, size int, load func(*abi.Instance) (abi.Handle, error)) *pool {
	if size <= 0 {
		size = runtime.GOMAXPROCS(0)
	}
	return &pool{module: module, load: load, turns: make(chan struct{}, size)}
}

// use lends an instance. One that traps is thrown away.
func (p *pool) use(ctx context.Context, calls func(*abi.Instance, abi.Handle)) error {
	if err := ended(ctx); err != nil {
		return err
	}
	select {
	case p.turns <- struct{}{}:
		defer func() { <-p.turns }()
	case <-ctx.Done():
		return ended(ctx)
	}
	lent, err := p.take()
	if err != nil {
		return err
	}
	if err := lent.instance.Do(func() { calls(lent.instance, lent.resource) }); err != nil {
		return err
	}
	if p.keepUpTo != 0 && lent.instance.MemorySize() > p.keepUpTo {
		lent.instance.Close()
		return nil
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.idle = append(p.idle, lent)
	return nil
}

func (p *pool) take() (member, error) {
	p.mutex.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		defer p.mutex.Unlock()
		lent := p.idle[last]
		p.idle[last], p.idle = member{}, p.idle[:last]
		return lent, nil
	}
	p.mutex.Unlock()
	return start(p.module, p.load)
}

func start(module *abi.Module, load func(*abi.Instance) (abi.Handle, error)) (made member, err error) {
	if made.instance, err = module.Start(); err != nil {
		return member{}, err
	}
	if trap := made.instance.Do(func() { made.resource, err = load(made.instance) }); trap != nil {
		return member{}, trap
	}
	return made, err
}

// callMethod calls a method of the pool's resource.
func callMethod[R any](ctx context.Context, p *pool, name string, arguments ...any) (result R, err error) {
	err = p.use(ctx, func(in *abi.Instance, self abi.Handle) {
		result = abi.Call[R](in, name, append(append(make([]any, 0, 5), self), arguments...)...)
	})
	return result, err
}
