package gatelatch_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

// Each example is a program, whose comments after Println are what it prints.
func TestExamplesRunInAModuleOutsideTheCheckout(t *testing.T) {
	t.Parallel()
	readme := string(must(os.ReadFile("README.md")))
	module := t.TempDir()
	environment := append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off", "REDIS_URL="+startRedis(t))
	run := func(t *testing.T, command ...string) string {
		var errors strings.Builder
		process := exec.Command(command[0], command[1:]...)
		process.Dir, process.Env, process.Stderr = module, environment, &errors
		out, err := process.Output()
		if err != nil {
			t.Fatalf("%v: %v\n%s", command, err, &errors)
		}
		return string(out)
	}
	run(t, "go", "mod", "init", "app.example/app")
	ok(t, os.WriteFile(filepath.Join(module, "main.go"), []byte(blocks(t, readme, "go")[0]), 0o600))
	for line := range strings.Lines(blocks(t, readme, "sh")[0]) {
		command := strings.Fields(line)
		for i := range command {
			command[i] = strings.Replace(command[i], "path/to/gatelatch/hosts/go", must(os.Getwd()), 1)
		}
		run(t, command...)
	}
	if linked := run(t, "go", "list", "-deps", "."); strings.Contains(linked, "redis") || !strings.Contains(linked, "wazero") {
		t.Errorf("a program that imports only the root package links:\n%s", linked)
	}

	for _, page := range []string{"README.md", "../../docs/go.md", "../../docs/go-stores.md", "../../docs/go-agents.md"} {
		t.Run(filepath.Base(page), func(t *testing.T) {
			text, err := os.ReadFile(page)
			if _, missing := os.Stat("../../docs"); err != nil && errors.Is(missing, fs.ErrNotExist) {
				t.Skip("this copy of the module has no docs folder")
			}
			for _, program := range blocks(t, string(must(text, err)), "go") {
				var want strings.Builder
				for _, comment := range regexp.MustCompile(`Println.* // (.*)`).FindAllStringSubmatch(program, -1) {
					fmt.Fprintln(&want, comment[1])
				}
				ok(t, os.WriteFile(filepath.Join(module, "main.go"), []byte(program), 0o600))
				equal(t, run(t, "go", "run", "-mod=mod", "."), want.String())
			}
			if page == "../../docs/go.md" && len(must(filepath.Glob(filepath.Join(module, ".cache", "*", "*")))) == 0 {
				t.Error("the example of the cache wrote nothing to it")
			}
		})
	}
}

// startRedis gives the URL of a server that has only a socket, and keeps nothing on disk.
func startRedis(t *testing.T) string {
	// A socket's path must be short, which that of t.TempDir is not.
	folder := must(os.MkdirTemp("", "redis"))
	socket := filepath.Join(folder, "socket")
	server := exec.Command("redis-server", "--port", "0", "--unixsocket", socket, "--save", "", "--dir", folder)
	t.Cleanup(func() { ok(t, os.RemoveAll(folder)) })
	ok(t, server.Start())
	t.Cleanup(func() { _, _ = server.Process.Kill(), server.Wait() })
	for deadline := time.Now().Add(time.Minute); errorOf(os.Stat(socket)) != nil; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("redis-server did not start")
		}
	}
	return "unix://" + socket
}

func blocks(t *testing.T, page, language string) (found []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\r?\n(.*?)```").FindAllStringSubmatch(page, -1) {
		found = append(found, strings.ReplaceAll(match[1], "\r", ""))
	}
	if len(found) == 0 {
		t.Fatalf("the page has no %s example", language)
	}
	return found
}
