package gatelatch

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"unicode/utf8"
)

const (
	// More values are refused unwritten. The core builds a quarter of these.
	maxValues = 8 << 20
	// An entry of a map is dear to sort, so it counts as this many more. All that a policy may read still fits.
	entryValues = 3
	// The core reads 64 levels.
	maxDepth = 1000
)

var errTooLarge = errors.New("it is over 64 MiB as JSON, or has over 8 million values")

// survey finds the parts of a value that encoding/json would refuse or hide, and has stand-ins
// written for them. It leaves the value as it is.
type survey struct {
	// isPlain replaces only what encoding/json refuses, and with null.
	isPlain, isResult bool

	isPartial     bool
	values, bytes int
	path          map[visit]bool
	depth         int
}

func (s *survey) write(value any) (text string, isChanged bool, err error) {
	text, err = contain(func() (string, error) {
		var standIn any
		if standIn, isChanged = s.standIn(reflect.ValueOf(value)); s.isFull() {
			return "", errTooLarge
		} else if isChanged {
			return encode(standIn)
		}
		return encodeValid(value)
	})
	return text, isChanged, err
}

func (s *survey) isFull() bool {
	return s.values > maxValues || s.bytes > maxJSONBytes
}

func (s *survey) unreadable(what string) (any, bool) {
	if s.isPlain {
		return nil, true
	}
	s.isPartial = true
	return keyed{unreadableKey: "it is " + what}, true
}

// hidden is unreadable for what encoding/json writes without its content.
func (s *survey) hidden(what string) (any, bool) {
	if s.isPlain {
		return nil, false
	}
	return s.unreadable(what)
}

// standIn gives what to write for v, and false if that is v itself.
func (s *survey) standIn(v reflect.Value) (any, bool) {
	if s.values++; !v.IsValid() || s.isFull() {
		return nil, false
	}
	switch v.Kind() {
	case reflect.Interface:
		s.values--
		return s.standIn(v.Elem())
	case reflect.Pointer, reflect.Map, reflect.Slice:
		if v.IsNil() {
			return nil, false
		}
	}
	if v.Type() == reflect.TypeFor[carried]() {
		return s.ofCarried(v.Interface().(carried))
	}
	// A type that is built in, or has no name, has no methods but for those of what it holds.
	if kind := v.Kind(); v.Type().PkgPath() != "" || kind == reflect.Pointer || kind == reflect.Struct {
		switch {
		case implements[json.Marshaler](v), implements[encoding.TextMarshaler](v):
			if v.Type() == reflect.TypeFor[json.RawMessage]() {
				s.bytes += v.Len()
			}
			return nil, false
		case !s.isPlain && implements[error](v):
			return s.unreadable("an error; pass its text")
		case !s.isPlain && implements[io.Reader](v):
			return s.unreadable("a reader; pass what it holds")
		}
	}
	switch v.Kind() {
	case reflect.String:
		s.bytes += v.Len()
	case reflect.Float32, reflect.Float64:
		if math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0) {
			return s.unreadable("a number that is not finite")
		}
	case reflect.Func, reflect.Chan, reflect.Complex64, reflect.Complex128, reflect.UnsafePointer:
		return s.unreadable(fmt.Sprintf("a %v, which is not data", v.Kind()))
	case reflect.Pointer, reflect.Map, reflect.Slice, reflect.Array, reflect.Struct:
		return s.ofHolder(v)
	}
	return nil, false
}

func (s *survey) ofCarried(c carried) (any, bool) {
	s.bytes += len(c.text)
	s.isPartial = s.isPartial || c.isPartial
	if string(c.text) == c.plain {
		return nil, false
	}
	if s.isPlain {
		return json.RawMessage(c.plain), true
	}
	return json.RawMessage(c.text), true
}

// MarshalJSON lets one value be carried in another, as it was taken.
func (c carried) MarshalJSON() ([]byte, error) {
	if c.text == "" {
		return []byte("null"), nil
	}
	return []byte(c.text), nil
}

func implements[I any](v reflect.Value) bool {
	of := v.Type()
	if v.CanAddr() && v.Kind() != reflect.Pointer {
		of = reflect.PointerTo(of)
	}
	return of.Implements(reflect.TypeFor[I]())
}

func (s *survey) ofHolder(v reflect.Value) (any, bool) {
	s.depth++
	defer func() { s.depth-- }()
	if s.depth > maxDepth {
		return s.unreadable("nested too deeply")
	}
	if kind := v.Kind(); kind != reflect.Array && kind != reflect.Struct {
		here := visit{address: v.Pointer(), of: v.Type()}
		if kind == reflect.Slice {
			here.length = v.Len()
		}
		if s.path[here] {
			return s.unreadable("a cycle")
		} else if s.path == nil {
			s.path = map[visit]bool{}
		}
		s.path[here] = true
		defer delete(s.path, here)
	}
	switch v.Kind() {
	case reflect.Pointer:
		return s.standIn(v.Elem())
	case reflect.Map:
		return s.ofMap(v)
	case reflect.Struct:
		if isOpaque(v) {
			return s.hidden(fmt.Sprintf("a %v, which has no exported fields", v.Type()))
		} else if mirror, isChanged := s.ofStruct(v); isChanged {
			return asWritten(mirror.build(), v.CanAddr()), true
		}
		return nil, false
	}
	return s.ofList(v)
}

func (s *survey) ofList(v reflect.Value) (any, bool) {
	item := v.Type().Elem()
	if v.Kind() == reflect.Slice && item.Kind() == reflect.Uint8 && reflect.PointerTo(item).NumMethod() == 0 {
		switch s.bytes += v.Len(); {
		case s.isPlain || v.Len() == 0 || s.isFull():
		case s.isResult:
			return strings.ToValidUTF8(string(v.Bytes()), "\uFFFD"), true
		case utf8.Valid(v.Bytes()):
			return s.unreadable("text as bytes; pass a string")
		}
		return nil, false
	}
	if item.Kind() <= reflect.Uintptr && item.PkgPath() == "" {
		s.values += v.Len()
		return nil, false
	}
	var mirror []any
	for i := 0; i < v.Len() && !s.isFull(); i++ {
		standIn, isChanged := s.standIn(v.Index(i))
		if isChanged && mirror == nil {
			mirror = make([]any, 0, min(v.Len(), maxValues))
			for earlier := range i {
				mirror = append(mirror, asWritten(v.Index(earlier), true))
			}
		}
		if isChanged {
			mirror = append(mirror, standIn)
		} else if mirror != nil {
			mirror = append(mirror, asWritten(v.Index(i), true))
		}
	}
	return mirror, mirror != nil
}

func (s *survey) ofMap(v reflect.Value) (any, bool) {
	key := v.Type().Key()
	isNumber := key.Kind() >= reflect.Int && key.Kind() <= reflect.Uintptr
	if key.Kind() != reflect.String && !isNumber && !key.Implements(reflect.TypeFor[encoding.TextMarshaler]()) {
		return s.unreadable("a map whose keys are not text")
	}
	s.values += entryValues * v.Len()
	var mirror reflect.Value
	for entries := v.MapRange(); entries.Next() && !s.isFull(); {
		if key.Kind() == reflect.String {
			s.bytes += entries.Key().Len()
		}
		standIn, isChanged := s.standIn(entries.Value())
		if isChanged && !mirror.IsValid() {
			mirror = reflect.MakeMapWithSize(reflect.MapOf(key, reflect.TypeFor[any]()), v.Len())
			for key, value := range v.Seq2() {
				mirror.SetMapIndex(key, value)
			}
		}
		if isChanged {
			mirror.SetMapIndex(entries.Key(), reflect.ValueOf(&standIn).Elem())
		}
	}
	if !mirror.IsValid() {
		return nil, false
	}
	return mirror.Interface(), true
}

// mirrored is the fields of a struct that encoding/json may write.
type mirrored []mirroredField

type mirroredField struct {
	reflect.StructField
	value reflect.Value
	// inlined is the fields of an embedded struct, which has no value.
	inlined mirrored
}

func (s *survey) ofStruct(v reflect.Value) (fields mirrored, isChanged bool) {
	for i := range v.NumField() {
		field := mirroredField{StructField: v.Type().Field(i), value: v.Field(i)}
		tag := field.Tag.Get("json")
		name, _, _ := strings.Cut(tag, ",")
		// encoding/json writes an embedded struct under the name in its tag, even if it is unexported.
		inner, isEmbedded := reflect.Indirect(field.value), field.Anonymous && (name == "" || !field.IsExported())
		var hasChanged bool
		switch {
		case tag == "-" || isEmbedded && !inner.IsValid():
			continue
		case isEmbedded && inner.Kind() == reflect.Struct:
			// Pointers that are embedded can make a cycle, which encoding/json does not follow.
			if s.depth++; s.depth <= maxDepth && !s.isFull() {
				field.inlined, hasChanged = s.ofStruct(inner)
			}
			s.depth, s.values = s.depth-1, s.values+1
			field.Name, field.value = fmt.Sprint("Inlined_", i), reflect.Value{}
		case !field.IsExported():
			continue
		default:
			var standIn any
			if standIn, hasChanged = s.standIn(field.value); hasChanged {
				field.value = reflect.ValueOf(&standIn).Elem()
			}
		}
		fields, isChanged = append(fields, field), isChanged || hasChanged
	}
	return fields, isChanged
}

// build makes a struct with the same names and tags, so that encoding/json's own rules apply.
func (m mirrored) build() reflect.Value {
	types, values := make([]reflect.StructField, len(m)), make([]reflect.Value, len(m))
	for i, field := range m {
		if values[i] = field.value; !field.value.IsValid() {
			values[i] = field.inlined.build()
		}
		types[i] = reflect.StructField{Name: field.Name, Type: values[i].Type(), Tag: field.Tag, Anonymous: !field.value.IsValid()}
	}
	built := reflect.New(reflect.StructOf(types)).Elem()
	for i, value := range values {
		built.Field(i).Set(value)
	}
	return built
}

// asWritten keeps the address of a value that has one, for methods with a pointer receiver.
func asWritten(v reflect.Value, byAddress bool) any {
	if byAddress && v.CanAddr() {
		return v.Addr().Interface()
	}
	return v.Interface()
}

// isOpaque says that a struct holds something, and encoding/json writes none of it.
func isOpaque(v reflect.Value) bool {
	for i := range v.NumField() {
		if v.Type().Field(i).IsExported() && !v.Type().Field(i).Anonymous {
			return false
		}
	}
	for _, field := range reflect.VisibleFields(v.Type()) {
		if field.IsExported() && (!field.Anonymous || !isStructOrPointer(field.Type)) {
			return false
		}
	}
	return !v.IsZero()
}

func isStructOrPointer(of reflect.Type) bool {
	return of.Kind() == reflect.Struct || of.Kind() == reflect.Pointer
}
