package store

import (
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxTTL keeps every deadline far inside the years that a time can name.
const maxTTL = 100 * 365 * 24 * time.Hour

var verbs = map[string]home.Verb{api.Put: home.Put, api.Patch: home.Patch, api.Delete: home.Delete}

// encoder turns ops into records under a schema. Attributes that the schema
// lacks are numbered provisionally, so that only ops that pass every check
// bring any into being.
type encoder struct {
	schema  *record.Schema
	implied []record.Attribute
	// A newer schema might know a name that this one lacks, or take a record that
	// this one refuses.
	metUnknown, metMisfit bool
	fields                []record.Field
}

func (e *encoder) encode(op *api.Op) (home.Op, *api.Problem) {
	out, p := checkOp(op)
	if p != nil {
		return out, p
	}
	before := len(e.implied)
	if out.Record, p = e.record(op, out.Verb); p != nil {
		e.implied, e.metMisfit = e.implied[:before], true
	}
	return out, p
}

func checkOp(op *api.Op) (home.Op, *api.Problem) {
	out := home.Op{
		Verb: verbs[op.Op], WithData: op.Value != nil, Expires: op.Expires,
		IfVersion: op.IfVersion, IfAbsent: op.IfAbsent, IfPresent: op.IfPresent,
	}
	switch {
	case out.Verb == 0:
		return out, api.Problemf(api.BadRequest, "op must be %q, %q or %q, not %s", api.Put, api.Patch, api.Delete, record.Quote(op.Op))
	case out.Verb == home.Delete && (len(op.Attrs) > 0 || op.Value != nil || op.TTL != ""):
		return out, api.Problemf(api.BadRequest, "a delete takes no attrs, value or ttl")
	case op.TTL != "":
		ttl, err := time.ParseDuration(op.TTL)
		if err != nil || ttl <= 0 || ttl > maxTTL {
			return out, api.Problemf(api.BadRequest, `ttl must be a positive duration of at most 100 years, such as "30s" or "12h", not %s`, record.Quote(op.TTL))
		}
		out.TTL = int64((ttl + time.Millisecond - 1) / time.Millisecond)
	}
	return out, checkID(op.ID)
}

func checkID(id string) *api.Problem { return checkName("an id", id, record.MaxID) }

func (e *encoder) record(op *api.Op, verb home.Verb) (record.Record, *api.Problem) {
	e.fields = e.fields[:0]
	for _, a := range op.Attrs {
		if a.Value == "" && verb == home.Put {
			continue
		}
		attr, t, known := e.lookup(a.Name)
		if !known {
			if e.metUnknown = true; a.Value == "" {
				continue
			}
			t = a.Value.Implies()
		}
		v, err := a.Value.As(t)
		if err != nil {
			return "", api.Problemf(api.BadValue, "attribute %s: %v", record.Quote(a.Name), err)
		}
		if !known {
			var p *api.Problem
			if attr, p = e.imply(record.Attribute{Name: a.Name, Type: t}); p != nil {
				return "", p
			}
		}
		e.fields = append(e.fields, record.Field{Attr: attr, Value: v})
	}
	var data string
	if op.Value != nil {
		data = string(*op.Value)
	}
	r := record.New(op.ID, e.fields, data)
	if r.Size() > record.MaxSize {
		return "", api.Problemf(api.TooLarge, "a record may have at most %d bytes (64 KiB); this one has %d", record.MaxSize, r.Size())
	}
	return r, nil
}

func (e *encoder) lookup(name string) (record.Attr, record.Type, bool) {
	if attr, t, ok := e.schema.Lookup(name); ok {
		return attr, t, true
	}
	for i, a := range e.implied {
		if a.Name == name {
			return record.Attr(len(e.schema.Attributes()) + i), a.Type, true
		}
	}
	return 0, record.Missing, false
}

func (e *encoder) imply(a record.Attribute) (record.Attr, *api.Problem) {
	if p := checkAttributeName(a.Name); p != nil {
		return 0, p
	}
	next := len(e.schema.Attributes()) + len(e.implied)
	if next >= record.MaxAttrs {
		p := tooManyAttributes()
		p.Detail += "; " + record.Quote(a.Name) + " would be one more"
		return 0, p
	}
	e.implied = append(e.implied, a)
	return record.Attr(next), nil
}
