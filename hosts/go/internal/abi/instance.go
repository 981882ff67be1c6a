package abi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"strings"

	"github.com/tetratelabs/wazero/api"
)

// More core values than this are passed in memory.
const maxFlatParameters = 16

// Instance is one running module. It serves one goroutine at a time, and is freed with its last
// reference.
type Instance struct {
	module    api.Module
	memory    api.Memory
	realloc   api.Function
	functions map[string]*function
	// Separate stacks, since parameters are allocated while they are being flattened.
	stack        [maxFlatParameters]uint64
	reallocStack [4]uint64
}

type function struct {
	call, postReturn api.Function
	// Learnt at the first call, since a function is always called with the same types.
	parameters, result *layout
	types              []reflect.Type
}

// Do runs calls on the instance. After an error, such as a trap, the instance is closed.
func (in *Instance) Do(calls func()) (err error) {
	// wazero would run the code, on a memory that is gone.
	if in.module.IsClosed() {
		return errors.New("the instance is closed")
	}
	defer func() {
		if cause := recover(); cause != nil {
			// The other lines are a stack trace without names.
			first, _, _ := strings.Cut(fmt.Sprint(cause), "\n")
			err = fmt.Errorf("a call into WebAssembly failed: %s", first)
			closeModule(in.module)
		}
		runtime.KeepAlive(in)
	}()
	calls()
	return nil
}

// Close frees the instance now, since the collector does not know how much a large one holds.
func (in *Instance) Close() {
	closeModule(in.module)
}

// MemorySize is the size of the instance's memory, in bytes.
func (in *Instance) MemorySize() uint32 {
	return in.memory.Size()
}

// Call calls a function, such as "rules#[method]engine.evaluate". Use it only inside Do.
func Call[R any](in *Instance, name string, arguments ...any) (result R) {
	in.call(name, arguments, reflect.ValueOf(&result).Elem())
	return result
}

// Send is Call for a function that gives nothing.
func (in *Instance) Send(name string, arguments ...any) {
	Call[Unit](in, name, arguments...)
}

// Drop frees a resource, such as a "plans#plan".
func (in *Instance) Drop(resource string, handle Handle) {
	in.Send(strings.Replace(resource, "#", "#[dtor]", 1), handle)
}

func (in *Instance) call(name string, arguments []any, result reflect.Value) {
	f := in.functions[name]
	if f == nil {
		f = in.find(name, arguments, result.Type())
		in.functions[name] = f
	}
	stack := in.stack[:0]
	isFlat := f.parameters.flat <= maxFlatParameters
	if !isFlat {
		stack = append(stack, uint64(in.allocate(1, f.parameters.size, f.parameters.align)))
	}
	for i, parameter := range f.parameters.parts {
		switch value := reflect.ValueOf(arguments[i]); {
		case value.Type() != f.types[i]:
			panic(fmt.Errorf("%s takes %v, not %v", name, f.types[i], value.Type()))
		case isFlat:
			stack = in.flatten(stack, parameter.layout, value)
		default:
			in.store(uint32(stack[0])+parameter.offset, parameter.layout, value)
		}
	}
	invoke(f.call, in.stack[:])
	switch {
	case f.result.kind == scalar:
		setScalar(result, in.stack[0])
	case f.result.flat > 1:
		lift(in.view(0, in.memory.Size()), uint32(in.stack[0]), f.result, result)
	case f.result.flat == 1:
		lift([]byte{byte(in.stack[0])}, 0, f.result, result)
	}
	if f.postReturn != nil {
		invoke(f.postReturn, in.stack[:])
	}
}

func (in *Instance) find(name string, arguments []any, result reflect.Type) *function {
	export := witPackage + "/" + strings.Replace(name, "#", "@"+witVersion+"#", 1)
	f := &function{
		call:       in.module.ExportedFunction(export),
		postReturn: in.module.ExportedFunction("cabi_post_" + export),
		result:     layoutOf(result),
	}
	if f.call == nil {
		panic(fmt.Errorf("the module does not export %s", export))
	}
	var parameters []*layout
	for _, argument := range arguments {
		f.types = append(f.types, reflect.TypeOf(argument))
		parameters = append(parameters, layoutOf(reflect.TypeOf(argument)))
	}
	f.parameters = allOf(parameters...)
	count := f.parameters.flat
	if count > maxFlatParameters {
		count = 1
	}
	core := f.call.Definition()
	if count != len(core.ParamTypes()) || min(f.result.flat, 1) != len(core.ResultTypes()) {
		panic(fmt.Errorf("%s does not take %v and give %v", export, f.types, result))
	}
	return f
}

func (in *Instance) allocate(count int, size, align uint32) uint32 {
	bytes := uint64(count) * uint64(size)
	if bytes > math.MaxInt32 {
		panic(fmt.Errorf("%d bytes do not fit in its memory", bytes))
	}
	in.reallocStack = [4]uint64{0, 0, uint64(align), bytes}
	invoke(in.realloc, in.reallocStack[:])
	return uint32(in.reallocStack[0])
}

// view is good only until the next call, which may move the memory.
func (in *Instance) view(at, size uint32) []byte {
	bytes, ok := in.memory.Read(at, size)
	if !ok {
		panic(fmt.Errorf("the address %d is outside its memory", at))
	}
	return bytes
}

// A call is never interrupted: that would cost a gate its state, and the core bounds its own work.
func invoke(f api.Function, stack []uint64) {
	if err := f.CallWithStack(context.Background(), stack); err != nil {
		panic(err)
	}
}
