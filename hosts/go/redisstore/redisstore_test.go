package redisstore_test

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	gatelatch "gatelatch.example/go"
	"gatelatch.example/go/redisstore"
)

type fields = map[string]any

var ctx = context.Background()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

// server is a real Redis on loopback, which keeps nothing on disk.
type server struct {
	t       *testing.T
	address string
	process *exec.Cmd
}

func startServer(t *testing.T) *server {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	s := &server{t: t, address: listener.Addr().String()}
	must(0, listener.Close())
	s.start()
	t.Cleanup(s.stop)
	return s
}

func (s *server) start() {
	_, port, _ := net.SplitHostPort(s.address)
	s.process = exec.Command("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", s.t.TempDir())
	if err := s.process.Start(); err != nil {
		s.t.Fatalf("these tests need redis-server: %v", err)
	}
	eventually(s.t, func() bool {
		connection, err := net.Dial("tcp", s.address)
		return err == nil && connection.Close() == nil
	})
}

func (s *server) stop() {
	_ = s.process.Process.Kill()
	_ = s.process.Wait()
}

func (s *server) client() *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: s.address})
	s.t.Cleanup(func() { _ = client.Close() })
	return client
}

func (s *server) gate(options gatelatch.GateOptions, policy string) *gatelatch.Gate {
	if options.Store == nil {
		options.Store = redisstore.New(s.client(), redisstore.Options{})
	}
	options.Logger = slog.New(slog.DiscardHandler)
	return must(gatelatch.NewGate(ctx, options, gatelatch.Text("policy.yaml", policy)))
}

func eventually(t *testing.T, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never came to hold")
		}
	}
}

func rate(limit string) string {
	return "policies: [{name: rate, type: rate-limit, config: {limit: " + limit + ", window-seconds: 60}}]"
}

var search = fields{"tool_name": "search"}

func TestGatesTogetherAdmitExactlyOneLimit(t *testing.T) {
	s := startServer(t)
	var gates []*gatelatch.Gate
	for range 3 {
		gates = append(gates, s.gate(gatelatch.GateOptions{}, rate("25")))
	}
	var allowed, failed atomic.Int32
	var group sync.WaitGroup
	for n := range 60 {
		group.Go(func() {
			if ruling := gates[n%3].Check(ctx, search); ruling.Allowed {
				allowed.Add(1)
			} else if ruling.Error {
				failed.Add(1)
			}
		})
	}
	group.Wait()
	equal(t, allowed.Load(), 25)
	equal(t, failed.Load(), 0)
}

func TestAClockThatIsBehindDoesNotLiftALimit(t *testing.T) {
	behind := func() time.Time { return time.Now().Add(-2 * time.Minute) }
	gate, allowed := startServer(t).gate(gatelatch.GateOptions{Clock: behind}, rate("2")), 0
	for range 20 {
		if gate.Check(ctx, search).Allowed {
			allowed++
		}
		time.Sleep(2 * time.Millisecond)
	}
	equal(t, allowed, 2)
}

func TestAReviewAKillAndTheSwitchHoldInEveryGateWithThePrefix(t *testing.T) {
	const policy = "require_human_approval: [pay]"
	s := startServer(t)
	one, two := s.gate(gatelatch.GateOptions{}, policy), s.gate(gatelatch.GateOptions{}, policy)
	apart := s.gate(gatelatch.GateOptions{Store: redisstore.New(s.client(), redisstore.Options{Prefix: "other:"})}, policy)
	pay := func(context.Context, json.RawMessage) (string, error) { return "paid", nil }
	review := one.Check(ctx, fields{"tool_name": "pay"}).Review
	equal(t, must(gatelatch.Resume(ctx, two, review, pay)), "paid")
	var denied *gatelatch.PolicyDeniedError
	_, err := gatelatch.Resume(ctx, one, review, pay)
	equal(t, errors.As(err, &denied) && strings.Contains(denied.Ruling.Reason, "has been used"), true)

	must(one.Agents().Kill(ctx, "rogue", gatelatch.KillOptions{}))
	equal(t, must(two.Agents().Get(ctx, "rogue")).Status, gatelatch.AgentKilled)
	must(0, one.Arm(ctx, "incident", "ann"))
	equal(t, two.Check(ctx, search).Reason, "incident")
	equal(t, must(s.client().Exists(ctx, "gatelatch:kill-switch").Result()), 1)
	equal(t, apart.Check(ctx, search).Allowed, true)
	must(0, two.Disarm(ctx))
	equal(t, one.Check(ctx, search).Allowed, true)
}

func TestAnOutageDeniesAndTheSwitchIsPutBack(t *testing.T) {
	s := startServer(t)
	gate := s.gate(gatelatch.GateOptions{}, rate("100"))
	must(0, gate.Arm(ctx, "incident", ""))
	s.stop()
	equal(t, gate.Check(ctx, search).Error, true)
	s.start()
	eventually(t, func() bool {
		ruling := gate.Check(ctx, search)
		equal(t, ruling.Allowed, false)
		return ruling.Reason == "incident"
	})
	equal(t, s.gate(gatelatch.GateOptions{}, rate("100")).Check(ctx, search).Reason, "incident")
}

func TestAnEntryThatIsDamagedDenies(t *testing.T) {
	s := startServer(t)
	must(s.client().LPush(ctx, "gatelatch:kill-switch", "x").Result())
	equal(t, s.gate(gatelatch.GateOptions{}, rate("100")).Check(ctx, search).Allowed, false)
}

func TestRecordsGoToTheServersStream(t *testing.T) {
	s := startServer(t)
	client := s.client()
	gate := s.gate(gatelatch.GateOptions{AuditSink: redisstore.AuditSink(client, redisstore.Options{}), AuditRequired: true}, rate("9"))
	equal(t, gate.Check(ctx, search).Allowed, true)
	entries := must(client.XRange(ctx, "gatelatch:audit", "-", "+").Result())
	equal(t, len(entries), 1)
	equal(t, entries[0].Values["record"], any(string(gate.AuditLog()[0].JSON)))
	must(client.Set(ctx, "gatelatch:audit", "no stream", 0).Result())
	equal(t, gate.Check(ctx, search).Error, true)
}
