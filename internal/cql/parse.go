package cql

import (
	"strings"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
)

// parser descends this grammar, checking types and building nodes as it goes.
// A method that takes want returns a node that matches the records for which
// the expression it reads has that outcome.
//
//	or        = and {OR and}
//	and       = factor {AND factor}
//	factor    = NOT factor | "(" or ")" | predicate
//	predicate = S_INTERSECTS(…) | DWITHIN(…) | A_CONTAINS(…) | A_OVERLAPS(…)
//	          | operand [comparator operand | IS [NOT] NULL | [NOT] test]
//	test      = BETWEEN operand AND operand | IN list | LIKE operand
//	list      = "(" [operand {"," operand}] ")" | "?"
type parser struct {
	scanner
	source Source
	used   Source // the part of source that has been referred to
	params int    // placeholders read
	depth  int
}

// parse returns the root of a filter's tree, and the part of source it needs.
func parse(source Source) (root node, used Source, err error) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case *Error:
			err = failure
		default:
			panic(failure)
		}
	}()
	p := parser{scanner: scanner{text: source.Text}, source: source, used: Source{Text: source.Text, Params: source.Params}}
	p.checkText()
	p.checkParams()
	root = constant(true)
	if p.take(); p.token.kind != tokenEnd {
		root = p.or(true)
	}
	if p.token.kind != tokenEnd {
		panic(p.expected("AND, OR or the end of the filter"))
	}
	if p.params < len(source.Params) {
		panic(p.errorAt(len(p.text), "params has more values (%d) than the filter has placeholders (%d)", len(source.Params), p.params))
	}
	return root, p.used, nil
}

func (p *parser) checkText() {
	for offset, c := range p.text {
		if offset+utf8.RuneLen(c) > maxText {
			panic(p.errorAt(offset, "the filter is %d bytes long; the limit is %d KiB", len(p.text), maxText>>10))
		}
		if c == utf8.RuneError && !strings.HasPrefix(p.text[offset:], string(utf8.RuneError)) {
			panic(p.errorAt(offset, "the filter is not UTF-8"))
		}
	}
}

func (p *parser) checkParams() {
	size, members := 0, 0
	for _, param := range p.source.Params {
		size += len(param)
		if param.Type() == record.Set {
			for range param.Members() {
				members++
			}
		}
	}
	if size > maxParamBytes {
		panic(p.errorAt(0, "params holds %d bytes; the limit is %d MiB", size, maxParamBytes>>20))
	}
	if members > maxParamMembers {
		panic(p.errorAt(0, "the arrays in params hold %d strings; the limit is %d", members, maxParamMembers))
	}
}

func (p *parser) or(want bool) node {
	terms := []node{p.and(want)}
	for p.accept("OR") {
		terms = append(terms, p.and(want))
	}
	return disjunction(want, terms...)
}

func (p *parser) and(want bool) node {
	terms := []node{p.factor(want)}
	for p.accept("AND") {
		terms = append(terms, p.factor(want))
	}
	return conjunction(want, terms...)
}

func (p *parser) factor(want bool) node {
	if !p.token.is("NOT") && !p.token.is("(") {
		return p.predicate(want)
	}
	if p.depth++; p.depth > maxDepth {
		panic(p.errorAt(p.token.offset, "parentheses and NOT nest too deep; the limit is %d", maxDepth))
	}
	defer func() { p.depth-- }()
	if p.take().is("NOT") {
		return p.factor(!want)
	}
	inner := p.or(want)
	if !p.accept(")") {
		panic(p.expected(`AND, OR or ")"`))
	}
	return inner
}

func (p *parser) predicate(want bool) node {
	switch {
	case p.acceptCall("S_INTERSECTS"):
		return p.intersects(want)
	case p.acceptCall("DWITHIN"):
		return p.dwithin(want)
	case p.acceptCall("A_CONTAINS"):
		return p.setPredicate(want, "A_CONTAINS", holdsAll, holdsOnly)
	case p.acceptCall("A_OVERLAPS"):
		return p.setPredicate(want, "A_OVERLAPS", holdsAny, holdsAny)
	case p.atPosition() && p.peek().is("IS") && !p.hasColumn(p.token.name()):
		return p.positionIsNull(want)
	}

	subject := p.operand()
	if op, ok := comparators[p.token.text]; ok {
		p.take()
		return p.compare(want, subject, op, p.operand())
	}
	if p.accept("IS") {
		return isNull(p.nullTest(want), subject)
	}
	negated := p.accept("NOT")
	want = want != negated
	switch {
	case p.accept("BETWEEN"):
		low := p.compare(want, subject, greater|equal, p.operand())
		p.expect("AND")
		return conjunction(want, low, p.compare(want, subject, less|equal, p.operand()))
	case p.accept("IN"):
		var terms []node
		for item := range p.list() {
			terms = append(terms, p.compare(want, subject, equal, item))
		}
		return disjunction(want, terms...)
	case p.accept("LIKE"):
		return p.like(want, subject, p.operand())
	case negated:
		panic(p.expected("BETWEEN, IN or LIKE"))
	}
	return p.truth(want, subject)
}

// nullTest reads what follows IS, and reports whether null gives the wanted outcome.
func (p *parser) nullTest(want bool) bool {
	negated := p.accept("NOT")
	p.expect("NULL")
	return want != negated
}
