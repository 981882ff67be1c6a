package gatelatch

import (
	"context"
	"encoding/json"
	"fmt"
)

// detail has the keys of every topic's question.
type detail struct {
	Index              uint32
	Action, Path       string
	Policy             string
	Context            json.RawMessage
	Texts              []string
	Instructions, Text string
	whole              json.RawMessage
}

// answerersOf has the application's functions by topic.
func answerersOf(options *GateOptions) map[string]*callback[detail] {
	return map[string]*callback[detail]{
		"approve": {answer: func(ctx context.Context, asked detail) (any, error) {
			return options.Approve(ctx, asked.whole)
		}},
		"embed": {answer: func(ctx context.Context, asked detail) (any, error) {
			return options.Embed(ctx, asked.Texts)
		}},
		"classify": {answer: func(ctx context.Context, asked detail) (any, error) {
			return options.Classify(ctx, asked.Instructions, asked.Text)
		}},
	}
}

// findOut answers a question. The core times it, and judges the answer.
func (g *Gate) findOut(ctx context.Context, asked effect, policies *policySet) (any, error) {
	about := detail{whole: json.RawMessage(asked.Detail)}
	if err := json.Unmarshal(about.whole, &about); err != nil {
		return nil, err
	}
	answerer := g.answerers[asked.Topic]
	switch asked.Topic {
	case "backend":
		return g.backends[about.Index].ask(ctx, 0, backendQuestion{about.Index, about.Action, about.Context})
	case "path":
		return policies.resolve(about.Path)
	case "custom":
		answerer = policies.customs[about.Policy]
	}
	if answerer == nil {
		return nil, fmt.Errorf("nothing here answers about %q", asked.Topic)
	}
	return answerer.ask(ctx, 0, about)
}
