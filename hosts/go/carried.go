package gatelatch

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
)

const (
	unreadableKey = "$unreadable"
	// As the core writes it.
	unreadableStart = `{"` + unreadableKey + `":"`
	// The core leaves larger arguments out unless they changed.
	largestGivenBack = 2 << 20
)

var errPartial = errors.New("a policy rewrote a value of which it could not read a part")

// carried is a value of the application's, as a gate took it at one moment.
type carried struct {
	// text is what policies see.
	text verbatim
	// plain is what encoding/json writes, with null for what it cannot.
	plain string
	// isPartial says that text has parts which are unreadable.
	isPartial      bool
	isObjectOrNull bool
}

// carry puts a value in a request, or else a fault.
func carry(r request, key string, value any) carried {
	taken, err := capture(value, key == "result" || key == "item")
	if r[key] = taken.text; err != nil {
		r["fault"] = fmt.Sprintf("the %s cannot be read: %s", key, describe(err))
	}
	return taken
}

// capture reads the bytes in a result as text. In a call it cannot: a saved review must give them back.
func capture(value any, isResult bool) (taken carried, err error) {
	seen := survey{isResult: isResult}
	text, isChanged, err := seen.write(value)
	plain := text
	if err == nil && isChanged {
		plain, _, err = (&survey{isPlain: true}).write(value)
	}
	if err != nil {
		return carried{}, err
	}
	first := strings.TrimSpace(plain)[0]
	return carried{verbatim(text), plain, seen.isPartial, first == '{' || first == 'n' && text == plain}, nil
}

// isSameAs says whether the core gave the value back as it got it.
func (c carried) isSameAs(back json.RawMessage) bool {
	if len(back) > largestGivenBack {
		return string(back) == string(c.text)
	}
	before, _ := decode[any]([]byte(c.text))
	after, err := decode[any](back)
	// The core reads no arguments as an empty map.
	return err == nil && (reflect.DeepEqual(before, after) || before == nil && string(back) == "{}")
}

// restore puts the application's own parts back in what the core made of the value, wherever
// policies saw something else.
func (c carried) restore(back json.RawMessage) (json.RawMessage, error) {
	if back == nil || string(c.text) == c.plain && !bytes.Contains(back, []byte(unreadableStart)) {
		return back, nil
	}
	restored, err := restorePart(back, json.RawMessage(c.text), json.RawMessage(c.plain))
	if err != nil {
		return nil, fmt.Errorf("a part of it cannot be put back: %w", err)
	}
	return restored, nil
}

// It goes down only where it must, so that a large part is passed on unread.
func restorePart(back, seen, plain json.RawMessage) (_ json.RawMessage, err error) {
	if string(seen) == string(plain) && !bytes.Contains(back, []byte(unreadableStart)) {
		return back, nil
	}
	// Where the value had another shape, these give nothing.
	switch back[0] {
	case '{':
		if isUnreadable(back) && len(plain) == 0 {
			return nil, errors.New(string(back))
		} else if isUnreadable(back) {
			return plain, nil
		}
		fields, _ := decode[object](back)
		seenFields, _ := decode[object](seen)
		plainFields, _ := decode[object](plain)
		for key, field := range fields {
			if fields[key], err = restorePart(field, seenFields[key], plainFields[key]); err != nil {
				return nil, err
			}
		}
		return json.Marshal(fields)
	case '[':
		items, _ := decode[[]json.RawMessage](back)
		seenItems, _ := decode[[]json.RawMessage](seen)
		plainItems, _ := decode[[]json.RawMessage](plain)
		for i, item := range items {
			if items[i], err = restorePart(item, itemAt(seenItems, i), itemAt(plainItems, i)); err != nil {
				return nil, err
			}
		}
		return json.Marshal(items)
	case '"':
		// Only bytes are text for policies, and other text for encoding/json.
		after, _ := decode[string](back)
		before, notText := decode[string](seen)
		if notText == nil && before == after {
			return plain, nil
		} else if notText == nil {
			return json.Marshal(base64.StdEncoding.EncodeToString([]byte(after)))
		}
	}
	return back, nil
}

func isUnreadable(text json.RawMessage) bool {
	if !bytes.HasPrefix(text, []byte(unreadableStart)) {
		return false
	}
	fields, _ := decode[object](text)
	return len(fields) == 1
}

func itemAt(items []json.RawMessage, i int) json.RawMessage {
	if i < len(items) {
		return items[i]
	}
	return nil
}

// decodeRewrite reads a rewritten result, whose parts have been restored.
func decodeRewrite[R any](sent carried, text json.RawMessage) (none R, _ error) {
	value, err := decode[R](text)
	if sent.isPartial {
		err = cmp.Or(err, errPartial)
	}
	if err != nil {
		return none, err
	}
	return value, nil
}
