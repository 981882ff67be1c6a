// A Go gate on Redis, for sdks.test.mjs. Its arguments are the URL and the policy.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"os"
	"sync"

	"github.com/redis/go-redis/v9"

	gatelatch "gatelatch.example/go"
	"gatelatch.example/go/redisstore"
)

type request struct {
	Call, Review json.RawMessage
}

func attempt(ctx context.Context, gate *gatelatch.Gate, asked request) map[string]any {
	work := func(context.Context, json.RawMessage) (string, error) { return "done", nil }
	var err error
	if asked.Review != nil {
		_, err = gatelatch.Resume(ctx, gate, asked.Review, work)
	} else {
		_, err = gatelatch.Run(ctx, gate, asked.Call, work)
	}
	if refusal := new(gatelatch.PolicyDeniedError); errors.As(err, &refusal) {
		ruling := refusal.Ruling
		return map[string]any{"error": ruling.Error, "reason": ruling.Reason, "review": ruling.Review}
	}
	check(err)
	return map[string]any{"allowed": true}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	ctx := context.Background()
	address, err := redis.ParseURL(os.Args[1])
	check(err)
	store := redisstore.New(redis.NewClient(address), redisstore.Options{})
	gate, err := gatelatch.NewGate(ctx, gatelatch.GateOptions{Store: store}, gatelatch.Text("chain.json", os.Args[2]))
	check(err)
	for input := json.NewDecoder(os.Stdin); input.More(); {
		var requests []request
		check(input.Decode(&requests))
		outcomes := make([]any, len(requests))
		var attempts sync.WaitGroup
		for at, asked := range requests {
			attempts.Go(func() { outcomes[at] = attempt(ctx, gate, asked) })
		}
		attempts.Wait()
		check(json.NewEncoder(os.Stdout).Encode(outcomes))
	}
}
