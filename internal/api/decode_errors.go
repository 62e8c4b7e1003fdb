package api

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// refuse completes a sentence whose subject is the value being read, as in
// "ops[3].ttl must be a string".
func (d *decoder) refuse(code Code, format string, args ...any) error {
	var path strings.Builder
	for _, s := range d.path {
		if s.field == "" {
			fmt.Fprintf(&path, "[%d]", s.index)
		} else {
			path.WriteString("." + s.field)
		}
	}
	subject := cmp.Or(strings.TrimPrefix(path.String(), "."), "the document")
	return Problemf(code, "%s %s", subject, fmt.Sprintf(format, args...))
}

func (d *decoder) mismatch(want string, got token) error {
	return d.refuse(BadRequest, "must be %s, not %v", want, got.kind)
}

func (d *decoder) badNumber(want string, got token) error {
	switch n := got.number(); n.Type() {
	case record.Missing:
		return d.mismatch(want, got)
	case record.Unfit:
		return d.refuse(BadRequest, "must be %s: %s", want, n.Text())
	default:
		return d.refuse(BadRequest, "must be %s, not %v", want, n)
	}
}

func (d *decoder) badName(name token) error {
	return d.refuse(BadRequest, "must have strings as names, not %v", name.kind)
}

func (d *decoder) repeated(name string) error {
	return d.refuse(BadRequest, "names %s twice", record.Quote(name))
}

func (d *decoder) tooManyAttrs() error {
	return d.refuse(OverLimit, "is over the limit of %d attributes", record.MaxAttrs)
}

func (d *decoder) unknownField(name string, fields []field) error {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.name
	}
	return d.refuse(BadRequest, "has an unknown field %s; it takes %s", record.Quote(name), cmp.Or(strings.Join(names, ", "), "none"))
}
