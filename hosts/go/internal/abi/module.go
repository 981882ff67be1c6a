package abi

import (
	"context"
	"fmt"
	"runtime"
	"strings"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
)

const (
	witPackage = "gatelatch:policy"
	witVersion = "0.1.0"
)

// Module is compiled code, from which instances start. Goroutines can share one.
type Module struct {
	runtime  wazero.Runtime
	compiled wazero.CompiledModule
}

// Compile compiles a core module, and supplies its only imports: the built-ins of resources.
func Compile(ctx context.Context, config wazero.RuntimeConfig, wasm []byte) (*Module, error) {
	m := &Module{runtime: wazero.NewRuntimeWithConfig(ctx, config)}
	var err error
	if m.compiled, err = m.runtime.CompileModule(ctx, wasm); err != nil {
		return nil, err
	}
	hosts := map[string]wazero.HostModuleBuilder{}
	for _, imported := range m.compiled.ImportedFunctions() {
		from, name, _ := imported.Import()
		builtIn, err := resourceBuiltIn(strings.TrimPrefix(from, "[export]"), name)
		if err != nil {
			return nil, err
		}
		if hosts[from] == nil {
			hosts[from] = m.runtime.NewHostModuleBuilder(from)
		}
		hosts[from].NewFunctionBuilder().
			WithGoModuleFunction(builtIn, imported.ParamTypes(), imported.ResultTypes()).
			Export(name)
	}
	for _, host := range hosts {
		if _, err := host.Instantiate(ctx); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// A handle is the resource's own address, so there is no table to keep.
func resourceBuiltIn(witInterface, name string) (api.GoModuleFunc, error) {
	switch verb, resource, _ := strings.Cut(name, "]"); verb {
	case "[resource-new", "[resource-rep":
		return func(context.Context, api.Module, []uint64) {}, nil
	case "[resource-drop":
		destructor := witInterface + "#[dtor]" + resource
		return func(_ context.Context, guest api.Module, stack []uint64) {
			invoke(guest.ExportedFunction(destructor), stack)
		}, nil
	}
	return nil, fmt.Errorf("the module has the unknown import %s", name)
}

// Start makes an instance with a memory of its own.
func (m *Module) Start() (*Instance, error) {
	config := wazero.NewModuleConfig().WithName("")
	ctx := experimental.WithMemoryAllocator(context.Background(), allocator)
	module, err := m.runtime.InstantiateModule(ctx, m.compiled, config)
	if err != nil {
		return nil, err
	}
	in := &Instance{
		module:    module,
		memory:    module.Memory(),
		realloc:   module.ExportedFunction("cabi_realloc"),
		functions: map[string]*function{},
	}
	runtime.AddCleanup(in, closeModule, module)
	return in, nil
}

func closeModule(module api.Module) {
	// Only a module with files can fail to close.
	_ = module.Close(context.Background())
}
