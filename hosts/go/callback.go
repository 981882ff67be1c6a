package gatelatch

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// A call that timed out keeps its goroutine, so code that hangs must not get them without end.
const maxAbandoned = 1024

var errNilContext = errors.New("the context.Context is nil")

// ended says why ctx is over, or is nil while it is not.
func ended(ctx context.Context) error {
	if ctx == nil {
		return errNilContext
	}
	if ctx.Err() == nil {
		return nil
	}
	return context.Cause(ctx)
}

// contain turns a panic of the application's code into an error.
func contain[T any](code func() (T, error)) (value T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panicked: %v", cause)
		}
	}()
	return code()
}

// await runs code on a goroutine of its own, and leaves it to finish if ctx ends first.
func await[T any](ctx context.Context, code func(context.Context) (T, error)) (T, error) {
	var none, value T
	if err := ended(ctx); err != nil {
		return none, err
	}
	err := errors.New("it ended its goroutine")
	done := make(chan struct{})
	go func() {
		defer close(done)
		value, err = contain(func() (T, error) { return code(ctx) })
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
	// A late answer does not count, even if both are ready.
	if cause := ended(ctx); cause != nil {
		return none, cause
	}
	return value, err
}

// inBackground gives the outcome of code that may hang, panic or end its goroutine.
func inBackground(code func() error) <-chan error {
	done := make(chan error, 1)
	go func() {
		err := errors.New("it ended its goroutine")
		defer func() { done <- err }()
		_, err = contain(func() (any, error) { return nil, code() })
	}()
	return done
}

// callback is one function of the application's, which answers the core's questions.
type callback[Q any] struct {
	answer    func(context.Context, Q) (any, error)
	abandoned atomic.Int32
}

// ask waits for as long as ctx lasts, and no longer than a time-out that is not zero.
func (c *callback[Q]) ask(ctx context.Context, timeout time.Duration, question Q) (any, error) {
	if c.abandoned.Load() >= maxAbandoned {
		return nil, fmt.Errorf("%d earlier calls have not finished", maxAbandoned)
	}
	if timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, timeout, fmt.Errorf("timed out after %v", timeout))
		defer cancel()
	}
	return await(ctx, func(ctx context.Context) (any, error) {
		stop := context.AfterFunc(ctx, func() { c.abandoned.Add(1) })
		defer func() {
			if !stop() {
				c.abandoned.Add(-1)
			}
		}()
		return c.answer(ctx, question)
	})
}

// describe is err.Error() for an error of the application's, whose method may panic.
func describe(err error) string {
	return fmt.Sprint(err)
}
