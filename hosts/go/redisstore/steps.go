package redisstore

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	gatelatch "gatelatch.example/go"
)

const stepTimeout = 2 * time.Second

//go:embed commit.lua
var commentedScript string

var script = regexp.MustCompile(`(?m)^ *--.*\n`).ReplaceAllString(commentedScript, "")

// steps is the client's side of commit.lua, which says how it is called.
type steps struct {
	client     Client
	prefix, id string
	count      int
	memo       string
	heardAt    time.Time
}

func newSteps(client Client, prefix string) *steps {
	return &steps{client: client, prefix: prefix, id: fmt.Sprintf("%016x", rand.Uint64())}
}

// send makes the writes if the entries are as held says. Either way, held becomes what they are.
func (s *steps) send(held map[string]string, writes map[string]gatelatch.StoreWrite, tries int) (isDone bool, _ error) {
	s.count++
	var idle time.Duration
	if !s.heardAt.IsZero() {
		idle = time.Since(s.heardAt)
	}
	entries := slices.Sorted(maps.Keys(held))
	keys := append([]string{"receipt:" + s.id, "turn", "kill-switch", "disarmed"}, entries...)
	for i := range keys {
		keys[i] = s.prefix + keys[i]
	}
	arguments := []any{s.memo, s.count, tries, idle.Milliseconds(), stepTimeout.Milliseconds(), len(entries)}
	for _, key := range entries {
		switch write, isWritten := writes[key]; {
		case !isWritten:
			arguments = append(arguments, held[key], "=", "")
		case write.TTL == 0:
			arguments = append(arguments, held[key], write.Value, "")
		default:
			arguments = append(arguments, held[key], write.Value, write.TTL.Milliseconds())
		}
	}
	reply, err := s.eval(keys, arguments)
	if err == nil && (len(reply) < 2 || reply[0] != "done" && len(reply) != 2+len(entries)) {
		err = errors.New("its reply makes no sense")
	}
	if err != nil {
		if s.memo == "" {
			s.memo = "outage"
		}
		return false, err
	}
	s.memo, s.heardAt = reply[1], time.Now()
	switch reply[0] {
	case "done":
		for key, write := range writes {
			held[key] = write.Value
		}
		return true, nil
	case "settling":
		return false, errors.New("it is back, and replicas are restoring what it lost")
	case "wait":
		time.Sleep(time.Millisecond)
	}
	for i, key := range entries {
		held[key] = reply[2+i]
	}
	return false, nil
}

// eval keeps its own time, since by default go-redis does not heed a context's while it reads.
func (s *steps) eval(keys []string, arguments []any) ([]string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), stepTimeout)
	defer cancel()
	reply := make(chan *redis.Cmd, 1)
	go func() { reply <- s.client.Eval(ctx, script, keys, arguments...) }()
	select {
	case got := <-reply:
		return got.StringSlice()
	case <-ctx.Done():
		return nil, errors.New("it did not answer in time")
	}
}
