// Conformance-driver answers Gatelatch's conformance cases, one a line, as docs/new-host.md says.
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
)

type answer = map[string]any

// kinds has what answers each kind of case.
var kinds = map[string]func(context.Context, []byte) (any, error){
	"flat":          reading(decide),
	"scoped":        reading(decide),
	"load":          reading(load),
	"merge":         reading(merge),
	"discover":      reading(discover),
	"conflict":      reading(conflict),
	"gov_validate":  reading(validate),
	"gov_roundtrip": reading(roundtrip),
	"gov_stricter":  reading(compare),
	"gov_diff":      reading(compare),
	"gov_patterns":  reading(patterns),
	"gov_context":   reading(sessionIDs),
	"gov_intercept": reading(intercept),
	"gov_slots":     reading(slots),
	"plan":          reading(verify),
	"script":        reading(perform),
}

func main() {
	// Many cases are meant to fail, and their answers say so.
	slog.SetDefault(slog.New(slog.DiscardHandler))
	if err := serve(context.Background(), os.Stdin, os.Stdout); err != nil {
		log.New(os.Stderr, "", 0).Fatal(err)
	}
}

func serve(ctx context.Context, in io.Reader, out io.Writer) error {
	lines, answers := bufio.NewScanner(in), json.NewEncoder(out)
	lines.Buffer(nil, 1<<30)
	for lines.Scan() {
		answered, err := answerTo(ctx, lines.Bytes())
		if err != nil {
			answered = answer{"failure": err.Error()}
		}
		if err := answers.Encode(answered); err != nil {
			return err
		}
	}
	return lines.Err()
}

func answerTo(ctx context.Context, line []byte) (any, error) {
	var head struct{ Kind string }
	if err := json.Unmarshal(line, &head); err != nil {
		return nil, fmt.Errorf("malformed case: %w", err)
	}
	if kinds[head.Kind] == nil {
		return nil, fmt.Errorf("unknown kind %q", head.Kind)
	}
	return kinds[head.Kind](ctx, line)
}

func reading[Case any](run func(context.Context, Case) (any, error)) func(context.Context, []byte) (any, error) {
	return func(ctx context.Context, line []byte) (any, error) {
		var given Case
		if err := json.Unmarshal(line, &given); err != nil {
			return nil, fmt.Errorf("malformed case: %w", err)
		}
		return run(ctx, given)
	}
}

// orNull is null for a name that is absent.
func orNull(name string) any {
	if name == "" {
		return nil
	}
	return name
}
