package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

var errUnrecorded = errors.New("gatelatch: the command took effect, but the audit sink failed")

// command is a request that is no call.
type command struct {
	request
	// cause is what the tools that it stops are told. Such a command works whatever else fails.
	cause error
	// stopped is the calls that it stopped, as a kill's report lists them.
	stopped []json.RawMessage
}

func (g *Gate) command(ctx context.Context, r request) (json.RawMessage, error) {
	return g.obey(ctx, &command{request: r})
}

func (g *Gate) obey(ctx context.Context, c *command) (json.RawMessage, error) {
	started := g.seam.Now()
	now, err := g.now()
	if err = cmp.Or(ended(ctx), err); err != nil && c.cause == nil {
		return nil, err
	}
	got, err := g.exchange(ctx, c.request, func() {}, func(got *response) {
		c.stopped = append(c.stopped, g.notify(got, c.cause, now)...)
	})
	if err != nil {
		return nil, err
	}
	if err := got.failure(); err != nil {
		if got.Error.Kind == "unavailable" && g.settings.Store == nil {
			err = fmt.Errorf("%w (see Reload and RestoreState)", err)
		}
		return nil, err
	}
	for _, effect := range got.Effects {
		delivery := g.publish(ctx, effect, g.seam.Now().Sub(started))
		if delivery != nil && !g.isTakenBy(g.seam.Now().Add(duration(*got.TimerMS)), delivery) {
			err = errUnrecorded
		}
	}
	return json.RawMessage(cmp.Or(got.Value, "null")), err
}

func (g *Gate) isTakenBy(deadline time.Time, delivery <-chan error) bool {
	late, stop := g.seam.At(deadline)
	defer stop()
	select {
	case err := <-delivery:
		return err == nil
	case <-late:
		return false
	}
}

// valueOf reads what a command gave, which it may have done though it was not recorded.
func valueOf[R any](value json.RawMessage, err error) (none R, _ error) {
	if value == nil {
		return none, err
	}
	read, unread := decode[R](value)
	return read, cmp.Or(unread, err)
}

// now gives the system's time beside an error, for what must work even if the gate's clock does not.
func (g *Gate) now() (int64, error) {
	now, err := contain(func() (int64, error) { return g.settings.Clock().UnixMilli(), nil })
	if err != nil {
		return time.Now().UnixMilli(), fmt.Errorf("the clock %w", err)
	}
	return now, nil
}
