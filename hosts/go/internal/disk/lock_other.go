//go:build !unix || aix || solaris

package disk

import "os"

func tryLock(*os.File) (bool, error) { return true, nil }

// With no way to tell, a claim stands until someone deletes it.
func mayBeWriting(int) bool { return true }
