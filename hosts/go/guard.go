package gatelatch

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
)

// Tool is a function that a gate can guard.
type Tool[A, R any] = func(ctx context.Context, arguments A) (R, error)

// Guard wraps a tool, so that each call goes through [Run].
//
// Policies see the arguments and the result as encoding/json writes them. Arguments that are no
// JSON object are seen as {"args": [value]}. A value that a policy rewrote is decoded into a new A
// or R, and is an error deny if it does not fit. So are arguments that change before the tool starts.
func Guard[A, R any](gate Gatekeeper, name string, tool Tool[A, R]) Tool[A, R] {
	return func(ctx context.Context, arguments A) (R, error) {
		c, read := guarding(ctx, gate, name, arguments)
		return run(ctx, c, read, tool)
	}
}

func guarding[A any](ctx context.Context, gate Gatekeeper, name string, arguments A) (*call, func(effect) (A, error)) {
	fields := fieldsOf(ctx)
	fields["tool_name"] = name
	return callWith(gate, fields, "arguments", arguments)
}

// ResumeTool is [Resume] for a tool that was guarded under this name. The tool gets the arguments
// in the review. The review of another tool is refused.
func ResumeTool[A, R any](ctx context.Context, gate Gatekeeper, name string, review json.RawMessage, tool Tool[A, R]) (R, error) {
	present := fieldsOf(ctx)
	delete(present, "arguments")
	// With no fields at all, those in the review stand.
	saved, _ := decode[object](review)
	call, _ := decode[object](saved["call"])
	if reviewed, _ := decode[string](call["tool_name"]); len(present) > 0 || reviewed != name {
		present["tool_name"] = name
	}
	return run(ctx, resuming(gate, review, present), func(run effect) (none A, _ error) {
		text, err := argumentsIn(run, "arguments")
		if err == nil {
			text, err = carried{}.restore(text)
		}
		if err != nil {
			return none, err
		}
		return decodeExactly[A](text)
	}, tool)
}

type fieldsKey struct{}

// WithFields gives the calls of guarded tools more fields for policies, such as agent_id, path or
// roles. They are added to those that ctx has, and never replace tool_name or arguments.
func WithFields(ctx context.Context, fields map[string]any) context.Context {
	all := fieldsOf(ctx)
	maps.Copy(all, fields)
	return context.WithValue(ctx, fieldsKey{}, all)
}

func fieldsOf(ctx context.Context) map[string]any {
	fields := map[string]any{}
	if ctx != nil {
		carried, _ := ctx.Value(fieldsKey{}).(map[string]any)
		maps.Copy(fields, carried)
	}
	return fields
}

// callWith makes a call that has the caller's own arguments under key. read gives the tool's.
func callWith[A any](gate Gatekeeper, fields keyed, key string, arguments A) (c *call, read func(effect) (A, error)) {
	own, unread := capture(arguments, false)
	isPositional := key == "arguments" && !own.isObjectOrNull
	fields[key] = own
	if isPositional {
		fields[key] = keyed{"args": []any{own}}
	}
	c = newCall(gate, "call.run", fields)
	if c.opening["positional"] = isPositional; unread != nil {
		c.opening["fault"] = "the arguments cannot be read: " + describe(unread)
	}
	return c, func(run effect) (none A, _ error) {
		if run.Rewritten {
			text, err := argumentsIn(run, key)
			if err != nil {
				return none, err
			} else if !isUnreadable(text) && !own.isSameAs(text) {
				if text, err = own.restore(text); err != nil || own.isPartial {
					return none, cmp.Or(err, errPartial)
				}
				return decodeExactly[A](text)
			}
		}
		// The caller shares its maps, slices and pointers, and an approval can take minutes.
		if now, err := capture(arguments, false); err != nil || now != own {
			return none, errors.New("its arguments changed while they were being checked")
		}
		return arguments, nil
	}
}

// Maps, since a struct would also take keys in another case, which no policy has read.
func argumentsIn(run effect, key string) (json.RawMessage, error) {
	fields, err := decode[object]([]byte(run.Call))
	if err != nil || !run.Positional || isUnreadable(fields[key]) {
		return fields[key], err
	}
	if fields, err = decode[object](fields[key]); err != nil {
		return nil, err
	}
	list, err := decode[[]json.RawMessage](fields["args"])
	if err != nil || len(list) != 1 {
		return nil, errors.New("its args are not a list of one value")
	}
	return list[0], nil
}
