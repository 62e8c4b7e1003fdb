// Package cql compiles filters, written in a subset of OGC CQL2 text, into a
// test for one record and a set of boxes for an index. docs/filters.md
// describes the language.
//
// The language has three truth values, but a compiled filter needs only two.
// The parser is told which outcome is wanted of each expression, TRUE or FALSE,
// and builds a node that matches the records with that outcome. NOT merely asks
// for the other one, and a record for which the expression is unknown matches
// neither. What remains is a tree of ANDs and ORs with no negation in it.
//
// Most leaves of that tree are spans: because a record.Value sorts as a string,
// a comparison, BETWEEN, IN, IS NULL and a BBOX all come down to "this
// attribute lies in one of these ranges of strings". Types, literals and
// parameters are dealt with once, when compiling, and the spans are already
// what an index wants to know.
package cql

import (
	"fmt"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/record"
)

const (
	maxText         = 64 << 10 // bytes of a filter
	maxDepth        = 64       // parentheses and NOTs around a predicate
	maxParamBytes   = 1 << 20  // stored bytes of all parameters together
	maxParamMembers = 10_000   // members of all set parameters together
)

// Filter is a compiled filter. It is immutable, and safe for concurrent use.
type Filter struct {
	root   node
	boxes  func() []Box
	source Source
}

// Compile reads a filter, filling its placeholders from params. Blank text
// matches everything. Any error is an *Error.
func Compile(text string, params []record.Value, schema *record.Schema) (*Filter, error) {
	if len(params) == 0 || len(text) > maxTemplate {
		return sourceOf(text, params, schema).Compile()
	}
	key := templateKey{schema, text}
	place := key.place()
	if t := place.Load(); t != nil && t.templateKey == key {
		if f := t.fill(params); f != nil {
			return f, nil
		}
		return sourceOf(text, params, schema).Compile()
	}
	f, err := sourceOf(text, params, schema).Compile()
	if err == nil {
		place.Store(newTemplate(schema, f.source))
	}
	return f, err
}

func sourceOf(text string, params []record.Value, schema *record.Schema) Source {
	s := Source{Text: text, Params: slices.Clone(params), Columns: columnsOf(schema)}
	if p, ok := schema.Position(); ok {
		s.Position = &position{s.Columns[p.Lat], s.Columns[p.Lon]}
	}
	return s
}

// Match reports whether the filter is TRUE for r. It does not allocate.
func (f *Filter) Match(r record.Record) bool { return f.root.match(r) }

// Boxes returns at most 64 boxes that between them hold every match. They may
// overlap, and may hold records that do not match. If there are none, nothing
// can match; if anything may, there is one, with no conditions. Callers must
// not change them.
func (f *Filter) Boxes() []Box { return f.boxes() }

// Source returns what another server needs to compile the same filter.
func (f *Filter) Source() Source { return f.source }

// Source is a filter with the part of the schema that it uses. Its fields are
// exported only to be encoded.
type Source struct {
	Text     string
	Params   []record.Value
	Columns  []column
	Position *position
}

// column is one attribute of the schema.
type column struct {
	Name string
	Attr record.Attr
	Type record.Type
}

// position is the pair of attributes that says where a record is.
type position struct{ Lat, Lon column }

// Compile returns the filter that s came from. Any error is an *Error.
func (s Source) Compile() (*Filter, error) {
	root, used, err := parse(s)
	if err != nil {
		return nil, err
	}
	root = withRanges(root)
	return &Filter{root, sync.OnceValue(root.boxes), used}, nil
}

// Error says where and why a filter cannot be compiled.
type Error struct {
	Position int // in characters, from 1
	Message  string
	// UnknownName is set if the schema lacks an attribute or the position that
	// the filter uses, so that a newer schema might do.
	UnknownName bool
}

func (e *Error) Error() string {
	return fmt.Sprintf("bad filter at position %d: %s", e.Position, e.Message)
}
