// Prints the exported API of the module in the given folder.
package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
)

func main() {
	list := exec.Command("go", "list", "-export", "-deps", "-f",
		"{{.ImportPath}}\t{{.Name}}\t{{.DepOnly}}\t{{.Export}}", "./...")
	list.Dir, list.Stderr = os.Args[1], os.Stderr
	listed, err := list.Output()
	if err != nil {
		log.Fatal(err)
	}
	compiled := map[string]string{}
	var public []string
	for line := range strings.Lines(string(listed)) {
		parts := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		path, name, isDependency := parts[0], parts[1], parts[2] == "true"
		compiled[path] = parts[3]
		if !isDependency && name != "main" && !strings.Contains(path, "/internal/") {
			public = append(public, path)
		}
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[path])
	})
	for _, path := range public {
		pkg, err := packages.Import(path)
		if err != nil {
			log.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				printObject(path+"."+name, object)
			}
		}
	}
}

func printObject(path string, object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		fmt.Printf("%s: const %s = %s\n", path, show(object.Type()), object.Val().ExactString())
	case *types.Var:
		fmt.Printf("%s: var %s\n", path, show(object.Type()))
	case *types.Func:
		fmt.Printf("%s: %s\n", path, show(object.Type()))
	case *types.TypeName:
		printType(path, object.Type())
	}
}

func printType(path string, named types.Type) {
	switch underlying := named.Underlying().(type) {
	case *types.Struct:
		fmt.Printf("%s: struct\n", path)
		printFields(path, underlying)
	case *types.Interface:
		// A new method would break every type that users gave the old ones.
		var methods []string
		for method := range underlying.Methods() {
			methods = append(methods, method.Name())
		}
		slices.Sort(methods)
		fmt.Printf("%s: interface of %v\n", path, methods)
	default:
		fmt.Printf("%s: %s\n", path, show(underlying))
	}
	for receiver, it := range map[string]types.Type{"value": named, "pointer": types.NewPointer(named)} {
		for method := range types.NewMethodSet(it).Methods() {
			if method.Obj().Exported() {
				fmt.Printf("%s.%s: on a %s, %s\n", path, method.Obj().Name(), receiver, show(method.Type()))
			}
		}
	}
}

func printFields(path string, fields *types.Struct) {
	for at := range fields.NumFields() {
		field := fields.Field(at)
		if field.Exported() {
			fmt.Printf("%s.%s: field %s\n", path, field.Name(), show(field.Type()))
			if tag := fields.Tag(at); tag != "" {
				fmt.Printf("%s.%s: tag %s\n", path, field.Name(), tag)
			}
		}
		if inner, isStruct := field.Type().Underlying().(*types.Struct); isStruct && field.Embedded() {
			printFields(path, inner)
		}
	}
}

// show leaves out the names of parameters, which no caller can see.
func show(it types.Type) string {
	signature, isFunction := it.(*types.Signature)
	if !isFunction {
		return types.TypeString(it, (*types.Package).Name)
	}
	showAll := func(tuple *types.Tuple, isVariadic bool) string {
		var shown []string
		for variable := range tuple.Variables() {
			shown = append(shown, show(variable.Type()))
		}
		if last := len(shown) - 1; isVariadic {
			shown[last] = "..." + strings.TrimPrefix(shown[last], "[]")
		}
		return "(" + strings.Join(shown, ", ") + ")"
	}
	text := "func"
	for parameter := range signature.TypeParams().TypeParams() {
		text += fmt.Sprintf("[%s %s]", parameter, show(parameter.Constraint()))
	}
	return text + showAll(signature.Params(), signature.Variadic()) + " " + showAll(signature.Results(), false)
}
