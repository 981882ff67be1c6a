package gatelatch

import (
	"context"
	"fmt"

	"gatelatch.example/go/internal/disk"
)

const firstTailBytes = 4 << 10

// AuditFileOptions are the settings of an audit file. The zero value is ready to use.
type AuditFileOptions struct {
	// Sync puts each line on the disk before the call goes on, so that it survives a power cut too.
	Sync bool
}

// AuditFile is a hash-chained log that this process alone writes, until it is closed or ends.
type AuditFile struct {
	chain AuditChain
	file  *disk.LineFile
}

// OpenAuditFile locks a log against every other writer, and goes on after its last entry. What a
// crash left of a last line is moved to a file beside it, whose name ends in ".torn".
func OpenAuditFile(ctx context.Context, path string, options AuditFileOptions) (*AuditFile, error) {
	if err := ended(ctx); err != nil {
		return nil, err
	}
	file, err := disk.OpenLines(ctx, path, options.Sync)
	if err != nil {
		return nil, fmt.Errorf("gatelatch: cannot open the audit log %s: %w", path, err)
	}
	head, err := recoverHead(ctx, file)
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("gatelatch: cannot go on with the audit log %s: %w", path, err)
	}
	return &AuditFile{AuditChain{out: file, head: head}, file}, nil
}

func recoverHead(ctx context.Context, file *disk.LineFile) (string, error) {
	type recovery struct {
		More         bool
		Head, Append string
		SetAside     int `json:"set_aside"`
	}
	for length := int64(firstTailBytes); ; length *= 4 {
		tail, isWhole, err := file.Tail(length)
		if err != nil {
			return "", err
		}
		found, err := sendOnce[recovery](ctx, request{"op": "audit.recover", "tail": tail, "whole": isWhole})
		if err == nil && found.More {
			continue
		}
		if err == nil && found.SetAside > 0 {
			err = file.SetAside(tail[len(tail)-found.SetAside:])
		}
		if err == nil && found.Append != "" {
			_, err = file.Write([]byte(found.Append))
		}
		return found.Head, err
	}
}

// Append writes one line. It is a [GateOptions.AuditSink]. Once it returns, the line survives the
// process. If it fails, the line is not in the file.
func (f *AuditFile) Append(ctx context.Context, record Record) error {
	return f.chain.Append(ctx, record)
}

// Head is as [AuditChain.Head].
func (f *AuditFile) Head() string {
	return f.chain.Head()
}

// Close gives up the lock. Every later Append fails.
func (f *AuditFile) Close() error {
	f.chain.mutex.Lock()
	defer f.chain.mutex.Unlock()
	return f.file.Close()
}
