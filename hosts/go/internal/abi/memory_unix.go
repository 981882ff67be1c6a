//go:build unix

package abi

import (
	"syscall"

	"github.com/tetratelabs/wazero/experimental"
)

// Up to this size a memory is on the heap, so that the collector knows what unused instances cost.
const mostOnTheHeap = 16 << 20

// wazero's own allocator copies a memory as it grows, and the old copies take several times its size.
var allocator experimental.MemoryAllocator = experimental.MemoryAllocatorFunc(func(_, limit uint64) experimental.LinearMemory {
	return &memory{limit: int(limit)}
})

// memory moves once, to a mapping of its limit's size, whose pages cost nothing until they are used.
type memory struct {
	bytes, mapping []byte
	limit          int
}

func (m *memory) Reallocate(size uint64) []byte {
	if size > mostOnTheHeap && m.mapping == nil {
		// If the system has no room for it, the heap goes on serving.
		mapping, err := syscall.Mmap(-1, 0, m.limit, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
		if err == nil {
			copy(mapping, m.bytes)
			m.mapping = mapping
		}
	}
	if m.mapping != nil {
		m.bytes = m.mapping[:size]
	} else {
		m.bytes = append(m.bytes, make([]byte, int(size)-len(m.bytes))...)
	}
	return m.bytes
}

func (m *memory) Free() {
	if m.mapping != nil {
		// It fails only for what is not a mapping.
		_ = syscall.Munmap(m.mapping)
	}
	m.bytes, m.mapping = nil, nil
}
