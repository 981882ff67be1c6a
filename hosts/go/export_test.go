package gatelatch

// The sizes of instances' memories, for the tests of leaks.

func (e *Engine) MemorySize() uint32     { return e.current.Load().pool.idle[0].instance.MemorySize() }
func (g *Gate) MemorySize() uint32       { return g.endpoint.instance.MemorySize() }
func (p *PlanPolicy) MemorySize() uint32 { return p.pool.idle[0].instance.MemorySize() }

func LargestSharedMemory() (largest uint32) {
	stateless.pool.mutex.Lock()
	defer stateless.pool.mutex.Unlock()
	for _, idle := range stateless.pool.idle {
		largest = max(largest, idle.instance.MemorySize())
	}
	return largest
}
