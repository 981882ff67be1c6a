package gatelatch

import (
	"bytes"
	"cmp"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode/utf8"
	"unsafe"
)

// Longer JSON is refused unread, so that copying it in cannot exhaust an instance's memory.
const maxJSONBytes = 64 << 20

var errNotUTF8 = errors.New("it has text that is not valid UTF-8")

// encode writes a value as JSON. It refuses invalid UTF-8, which encoding/json would replace, so
// that a policy would judge other text than the tool gets.
func encode(value any) (string, error) {
	raw, isRaw := value.(json.RawMessage)
	if !isRaw {
		var err error
		if raw, err = contain(func() ([]byte, error) { return json.Marshal(value) }); err != nil {
			return "", err
		}
	}
	if len(raw) > maxJSONBytes {
		return "", errors.New("it is over 64 MiB as JSON")
	}
	// Nothing else holds what Marshal gave, and a large call cannot afford another copy.
	text := unsafe.String(unsafe.SliceData(raw), len(raw))
	if isRaw {
		text = strings.Clone(text)
	}
	mayBeReplaced := strings.Contains(text, `\ufffd`) || strings.Contains(text, "\uFFFD")
	if !utf8.ValidString(text) || mayBeReplaced && hasInvalidText(reflect.ValueOf(value), map[visit]bool{}) {
		return "", errNotUTF8
	}
	return text, nil
}

// encodeValid is encode for text that goes into a request as it is.
func encodeValid(value any) (string, error) {
	text, err := encode(value)
	if raw, isRaw := value.(json.RawMessage); isRaw && err == nil && !json.Valid(raw) {
		return "", errors.New("it is not JSON")
	}
	return text, err
}

type visit struct {
	address uintptr
	length  int
	of      reflect.Type
}

// A value with its own MarshalJSON may hold cycles, hence seen.
func hasInvalidText(v reflect.Value, seen map[visit]bool) bool {
	if kind := v.Kind(); kind == reflect.Pointer || kind == reflect.Map || kind == reflect.Slice {
		here := visit{address: v.Pointer(), of: v.Type()}
		if kind == reflect.Slice {
			here.length = v.Len()
		}
		if seen[here] {
			return false
		}
		seen[here] = true
	}
	if writesInvalidText(v) {
		return true
	}
	switch v.Kind() {
	case reflect.String:
		return !utf8.ValidString(v.String())
	case reflect.Pointer, reflect.Interface:
		return hasInvalidText(v.Elem(), seen)
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			if hasInvalidText(v.Index(i), seen) {
				return true
			}
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			if hasInvalidText(key, seen) || hasInvalidText(value, seen) {
				return true
			}
		}
	case reflect.Struct:
		for i := range v.NumField() {
			field := v.Type().Field(i)
			isWritten := (field.IsExported() || field.Anonymous) && field.Tag.Get("json") != "-"
			if isWritten && hasInvalidText(v.Field(i), seen) {
				return true
			}
		}
	}
	return false
}

func writesInvalidText(v reflect.Value) bool {
	if v.CanAddr() {
		v = v.Addr()
	}
	if !v.IsValid() || !v.CanInterface() || !v.Type().Implements(reflect.TypeFor[encoding.TextMarshaler]()) {
		return false
	}
	// A nil pointer may panic, and is written as null.
	text, _ := contain(func() ([]byte, error) { return v.Interface().(encoding.TextMarshaler).MarshalText() })
	return !utf8.Valid(text)
}

// decode reads JSON. A number that lands in an `any` is a json.Number, so that it stays exact.
func decode[T any](text []byte) (T, error) {
	return contain(func() (value T, err error) {
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		err = decoder.Decode(&value)
		return value, err
	})
}

// decodeExactly is decode for what policies have judged. encoding/json fills the field sql from
// the key "SQL" too, which no rule on sql has read.
func decodeExactly[T any](text []byte) (none T, _ error) {
	value, err := decode[T](text)
	if err != nil {
		return none, err
	}
	switch any(&value).(type) {
	case *any, *map[string]any, *json.RawMessage:
		// These keep every key as it is.
		return value, nil
	}
	// By its address, for methods with a pointer receiver.
	written, err := encode(&value)
	if err != nil {
		return none, err
	}
	// Both have just been read or written as JSON.
	judged, _ := decode[any](text)
	taken, _ := decode[any]([]byte(written))
	if hasKeyInAnotherCase(judged, taken) {
		return none, errors.New("a key differs only in case from a field or from another key")
	}
	return value, nil
}

func hasKeyInAnotherCase(judged, taken any) bool {
	switch judged := judged.(type) {
	case []any:
		taken, _ := taken.([]any)
		for i := range min(len(judged), len(taken)) {
			if hasKeyInAnotherCase(judged[i], taken[i]) {
				return true
			}
		}
	case map[string]any:
		taken, _ := taken.(map[string]any)
		fold := func(key string) string { return strings.ToUpper(strings.ToLower(key)) }
		seen := map[string]bool{}
		for key := range taken {
			seen[fold(key)] = true
		}
		for key, value := range judged {
			kept, isKept := taken[key]
			if !isKept && seen[fold(key)] || hasKeyInAnotherCase(value, kept) {
				return true
			}
			seen[fold(key)] = true
		}
	}
	return false
}

// object is a JSON object whose values are kept as they are written.
type object map[string]json.RawMessage

var errNoObject = errors.New("it is not a JSON object")

// asObject refuses a key that is given twice, of which a map would show the core only one.
func asObject(value any) (object, error) {
	text, err := encode(value)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if first, _ := decoder.Token(); first != json.Delim('{') || !json.Valid([]byte(text)) {
		return nil, errNoObject
	}
	fields := object{}
	for decoder.More() {
		var field json.RawMessage
		token, err := decoder.Token()
		if err = cmp.Or(err, decoder.Decode(&field)); err != nil {
			return nil, err
		}
		key := token.(string)
		if fields[key] != nil {
			return nil, fmt.Errorf("it has the key %.100q twice", key)
		}
		fields[key] = field
	}
	return fields, nil
}

// rawOrNil is the JSON in an option.
func rawOrNil(text string) json.RawMessage {
	if text == "" {
		return nil
	}
	return json.RawMessage(text)
}
