//go:build unix && !aix && !solaris

package disk

import (
	"errors"
	"os"
	"syscall"
)

func tryLock(file *os.File) (bool, error) {
	err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) || errors.Is(err, syscall.EINTR) {
		return false, nil
	}
	return err == nil, err
}

// This process would hold the system's lock, so its id is that of an earlier one, as in a container.
func mayBeWriting(process int) bool {
	return process != os.Getpid() && !errors.Is(syscall.Kill(process, 0), syscall.ESRCH)
}
