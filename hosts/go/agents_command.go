package gatelatch

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
)

// The core takes 1 MiB, which escapes can make six times as long. More is refused unread, so that
// a peer's response or chain cannot exhaust the gate's memory.
const maxOperationBytes = 8 << 20

type keyed = map[string]any

// operation is a request for the core's `gate.agents` or `identity.run`.
type operation struct {
	op    string
	given keyed
	// options is nil, or a struct whose JSON has more keys.
	options any
}

func (o operation) encode() (string, error) {
	all := keyed{"op": o.op}
	if o.options != nil {
		more, err := asObject(o.options)
		if err != nil {
			return "", fmt.Errorf("gatelatch: the request cannot be read: %w", err)
		}
		for key, value := range more {
			all[key] = value
		}
	}
	for key, value := range o.given {
		all[key] = value
	}
	text, err := encode(all)
	if err != nil {
		return "", fmt.Errorf("gatelatch: the request cannot be read: %w", err)
	}
	if len(text) > maxOperationBytes {
		return "", errors.New("gatelatch: the request must be at most 1 MiB")
	}
	return text, nil
}

func randomBytes() []byte {
	random := make([]byte, 64)
	// It never fails: the program ends instead.
	_, _ = rand.Read(random)
	return random
}

// order carries out a command.
func order[R any](ctx context.Context, a Agents, o operation) (R, error) {
	return orderAs[R](ctx, a, o, &command{})
}

func orderAs[R any](ctx context.Context, a Agents, o operation, c *command) (none R, _ error) {
	text, err := o.encode()
	if err != nil {
		return none, err
	}
	c.request = request{"op": "gate.agents", "request": verbatim(text), "random": randomBytes()}
	return valueOf[R](a.gate.obey(ctx, c))
}
