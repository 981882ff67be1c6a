// Package seam lets the conformance driver give a gate a fake steady clock, and make it trap.
package seam

import (
	"context"
	"time"
)

// Seam is what a gate takes from the world, and no option can replace.
type Seam interface {
	// Now never jumps.
	Now() time.Time
	// At gives a channel that gets a value at that time.
	At(time.Time) (fired <-chan time.Time, stop func() bool)
	// BeforeSend runs before each request to the core. Its panic is a trap.
	BeforeSend()
}

type key struct{}

// With gives the context for NewGate.
func With(ctx context.Context, seam Seam) context.Context {
	return context.WithValue(ctx, key{}, seam)
}

// Of gives the seam in ctx, or else the real world.
func Of(ctx context.Context) Seam {
	if seam, isGiven := ctx.Value(key{}).(Seam); isGiven {
		return seam
	}
	return world{}
}

type world struct{}

func (world) Now() time.Time { return time.Now() }
func (world) BeforeSend()    {}

func (world) At(when time.Time) (<-chan time.Time, func() bool) {
	timer := time.NewTimer(time.Until(when))
	return timer.C, timer.Stop
}
