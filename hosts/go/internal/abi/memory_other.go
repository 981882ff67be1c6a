//go:build !unix

package abi

import "github.com/tetratelabs/wazero/experimental"

// It is nil, for wazero's own.
var allocator experimental.MemoryAllocator
