package gatelatch_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "gatelatch.example/go"
)

func openLog(path string) (*AuditFile, error) {
	return OpenAuditFile(ctx, path, AuditFileOptions{Sync: true})
}

func logOneCall(t *testing.T, path string) (head string) {
	file := must(openLog(path))
	// Longer than the first tail that is read.
	call := fields{"tool_name": "t", "arguments": fields{"text": strings.Repeat("x", 9000)}}
	gate := gateOf(GateOptions{AuditSink: file.Append, AuditRequired: true, IncludeContext: true})
	equal(t, gate.Check(ctx, call).Allowed, true)
	ok(t, file.Close())
	errorDeny(t, gate.Check(ctx, call).Decision)
	return file.Head()
}

func TestAnAuditFileGoesOnAfterACrash(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	mentions(t, logOneCall(t, path), "1:")
	line := string(must(os.ReadFile(path)))
	for _, left := range []string{line, strings.TrimSpace(line), line + line[:40]} {
		ok(t, os.WriteFile(path, []byte(left), 0o600))
		head := logOneCall(t, path)
		lines := strings.SplitAfter(string(must(os.ReadFile(path))), "\n")
		equal(t, []any{len(lines), lines[0], head[:2]}, []any{3, line, "2:"})
		equal(t, must(NewAuditChain(ctx, nil, []byte(lines[1]))).Head(), head)
	}
	equal(t, string(must(os.ReadFile(path+".torn"))), line[:40]+"\n")

	ok(t, os.WriteFile(path, []byte("my notes"), 0o600))
	fails(t, errorOf(openLog(path)), "not an audit log")
	equal(t, string(must(os.ReadFile(path))), "my notes")
	fails(t, errorOf(openLog(t.TempDir())), "regular file")
}

func TestAnAuditFileHasOneWriter(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	file := must(openLog(path))
	equal(t, string(must(os.ReadFile(path+".lock"))), fmt.Sprintln(os.Getpid()))
	fails(t, errorOf(openLog(path)), "cannot open")

	gate := gateOf(GateOptions{AuditSink: file.Append, AuditRequired: true})
	ok(t, os.WriteFile(path, []byte("\n"), 0o600))
	errorDeny(t, gate.Check(ctx, tool("t")).Decision)
	ok(t, file.Close())

	// As Node locks it.
	ok(t, os.WriteFile(path+".lock", fmt.Appendln(nil, os.Getppid()), 0o600))
	fails(t, errorOf(openLog(path)), "is writing it")
	gone := exec.Command("go", "version")
	ok(t, gone.Run())
	ok(t, os.WriteFile(path+".lock", fmt.Appendln(nil, gone.Process.Pid), 0o600))
	ok(t, must(openLog(path)).Close())
}
