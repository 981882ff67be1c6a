package disk

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const (
	ownerOnly = 0o600
	// A command holds the lock only while it writes one line.
	lockWait = 2 * time.Second
)

// LineFile is a file that one process appends to. It serves one goroutine at a time.
type LineFile struct {
	file  *os.File
	path  string
	size  int64
	syncs bool
}

// OpenLines takes both of the locks that other hosts heed: the system's, and the file PATH.lock.
func OpenLines(ctx context.Context, path string, syncs bool) (_ *LineFile, err error) {
	file, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = file.Close()
		}
	}()
	if err := lock(ctx, file); err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil {
		path, err = filepath.Abs(path)
	}
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err == nil {
		err = claim(path + ".lock")
	}
	if err != nil {
		return nil, err
	}
	// A writer with only the second lock may have gone on until now.
	if now, err := file.Stat(); err == nil {
		info = now
	}
	return &LineFile{file, path, info.Size(), syncs}, nil
}

func openRegular(path string) (*os.File, error) {
	// Checked first, since opening a named pipe could wait for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	return os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, ownerOnly)
}

func lock(ctx context.Context, file *os.File) error {
	ctx, cancel := context.WithTimeoutCause(ctx, lockWait, errors.New("another writer keeps it locked"))
	defer cancel()
	for {
		if isLocked, err := tryLock(file); isLocked || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(2 * time.Millisecond):
		}
	}
}

// claim writes the process's id. It is the lock of the npm package, because Node has no file locks.
func claim(path string) error {
	if text, err := os.ReadFile(path); err == nil {
		if owner, _ := strconv.Atoi(strings.TrimSpace(string(text))); owner > 0 && mayBeWriting(owner) {
			return fmt.Errorf("process %d is writing it; if it is not, delete %s", owner, path)
		}
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, os.Getpid())
	return errors.Join(err, file.Close())
}

// Tail gives the last bytes, and whether they are all of them.
func (f *LineFile) Tail(length int64) (tail []byte, isWhole bool, err error) {
	tail = make([]byte, min(length, f.size))
	_, err = f.file.ReadAt(tail, f.size-int64(len(tail)))
	return tail, length >= f.size, err
}

// SetAside moves the fragment at the end to PATH.torn.
func (f *LineFile) SetAside(fragment []byte) error {
	torn, err := openRegular(f.path + ".torn")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(torn, "%s\n", fragment)
	if err = errors.Join(err, torn.Close()); err != nil {
		return err
	}
	f.size -= int64(len(fragment))
	return os.Truncate(f.path, f.size)
}

// Write adds all of the bytes or none.
func (f *LineFile) Write(line []byte) (int, error) {
	held, err := f.file.Stat()
	if err != nil {
		return 0, err
	}
	if named, err := os.Stat(f.path); err != nil || !os.SameFile(held, named) || held.Size() != f.size {
		return 0, fmt.Errorf("something else has changed or removed the audit log %s", f.path)
	}
	if _, err = f.file.Write(line); err == nil && f.syncs {
		err = f.file.Sync()
	}
	if err != nil {
		return 0, errors.Join(err, os.Truncate(f.path, f.size))
	}
	f.size += int64(len(line))
	return len(line), nil
}

// Close gives up both locks. A second one does nothing.
func (f *LineFile) Close() error {
	err := f.file.Sync()
	if errors.Is(err, fs.ErrClosed) {
		return nil
	}
	return errors.Join(err, os.Remove(f.path+".lock"), f.file.Close())
}
