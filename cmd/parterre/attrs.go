package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/record"
)

// assignment is one NAME=TEXT.
type assignment struct{ name, text string }

func assignments(args []string, form string) ([]assignment, error) {
	var all []assignment
	seen := map[string]bool{}
	for _, arg := range args {
		name, text, ok := strings.Cut(arg, "=")
		if !ok || name == "" {
			return nil, wrongCallf("%s is not of the form %s", record.Quote(arg), form)
		}
		if seen[name] {
			return nil, wrongCallf("attribute %s is given twice", record.Quote(name))
		}
		all, seen[name] = append(all, assignment{name, text}), true
	}
	return all, nil
}

// parseTypes reads arguments of the form ATTR=TYPE.
func parseTypes(args []string) (map[string]record.Type, error) {
	given, err := assignments(args, "ATTR=TYPE")
	types := map[string]record.Type{}
	for _, a := range given {
		if types[a.name], err = record.ParseType(a.text); err != nil {
			return nil, wrongCallf("attribute %s: %w", record.Quote(a.name), err)
		}
	}
	return types, err
}

func clientTypes(types map[string]record.Type) map[string]client.Type {
	named := make(map[string]client.Type, len(types))
	for name, t := range types {
		named[name] = client.Type(t.String())
	}
	return named
}

// typedAttrs reads texts as their attributes' types, or else by their look. It
// also returns the new attributes that the server would give too narrow a type.
func typedAttrs(texts []assignment, types map[string]record.Type) (attrs client.Attrs, wide map[string]client.Type, err error) {
	attrs, wide = client.Attrs{}, map[string]client.Type{}
	for _, a := range texts {
		var v record.Value
		switch t, known := types[a.name]; {
		case a.text == "":
		case known:
			if v, err = cell.Read(a.text, t); err != nil {
				err = fmt.Errorf("attribute %s (%v): %w", record.Quote(a.name), t, err)
				return nil, nil, withHint(err, "An attribute keeps its first type, so give a value of that type, or use another name.")
			}
		default:
			v = cell.Infer(a.text)
			if _, rounds := v.As(record.Float); rounds != nil && v.Type() == record.Int {
				wide[a.name] = client.TypeInt
			}
		}
		attrs[a.name] = clientvalue.Of(v)
	}
	return attrs, wide, nil
}

// showAttrs writes attributes on one line, as NAME=VALUE in order of name.
func showAttrs(attrs client.Attrs) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(attrs)) {
		value := showValue(attrs[name])
		if text, ok := attrs[name].AsString(); ok {
			value = word(text)
		}
		pairs = append(pairs, word(name)+"="+value)
	}
	return strings.Join(pairs, " ")
}
