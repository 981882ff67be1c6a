// The runner that src/limits/sdk.ts describes, for the Go SDK.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"strconv"
	"time"

	"gatelatch.example/bench/job"
	gatelatch "gatelatch.example/go"
)

func heldBytes() int64 {
	debug.FreeOSMemory()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func peakBytes() int {
	status := job.Must(os.ReadFile("/proc/self/status"))
	found := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)
	return 1024 * job.Must(strconv.Atoi(string(found[1])))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// call gives what reached the tool and the caller, by place.
func call(session *gatelatch.Session, given, result any) map[string]any {
	ctx, passed := context.Background(), map[string]any{}
	var returned any
	var err error
	// A guard would take JSON text for a parameter, and not for the arguments.
	if _, isText := given.(string); isText {
		whole := map[string]any{"tool_name": "save", "arguments": given}
		returned, err = gatelatch.Run(ctx, session, whole, func(_ context.Context, call json.RawMessage) (any, error) {
			var fields struct{ Arguments json.RawMessage }
			err := json.Unmarshal(call, &fields)
			passed["arguments"] = fields.Arguments
			return result, err
		})
	} else {
		returned, err = gatelatch.Guard(session, "save", func(_ context.Context, arguments any) (any, error) {
			passed["arguments"] = arguments
			return result, nil
		})(ctx, given)
	}
	if denied := new(*gatelatch.PolicyDeniedError); !errors.As(err, denied) {
		passed["result"] = job.Must(returned, err)
	}
	return passed
}

func main() {
	ctx, place := context.Background(), os.Args[len(os.Args)-1]
	policies := []gatelatch.Policy{gatelatch.File("tools.json"), gatelatch.File("chain.json")}
	gate := job.Must(gatelatch.NewGate(ctx, gatelatch.GateOptions{}, policies...))
	session := job.Must(gate.Session(ctx, nil))

	before := heldBytes()
	var input any
	check(json.Unmarshal(job.Must(os.ReadFile("input.json")), &input))
	outcome := map[string]any{"inputBytes": heldBytes() - before}
	given, result := input, any("saved")
	if place == "result" {
		given, result = map[string]any{}, input
	}

	start := time.Now()
	passed, wasPassed := call(session, given, result)[place]
	outcome["ns"] = time.Since(start)
	outcome["servesNext"] = call(session, map[string]any{}, "saved")["result"] == "saved"
	outcome["peakBytes"] = peakBytes()
	runtime.KeepAlive(input)
	if wasPassed {
		check(os.WriteFile("passed.json", job.Must(json.Marshal(passed)), 0o600))
	}
	fmt.Println(string(job.Must(json.Marshal(outcome))))
}
