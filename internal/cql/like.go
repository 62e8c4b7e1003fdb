package cql

import (
	"strings"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
)

func (p *parser) like(want bool, subject, arg operand) node {
	switch {
	case subject.typ() != record.String && !subject.isNull():
		panic(p.errorAt(subject.token.offset, "LIKE cannot match %v against %v: it needs two strings", subject, arg))
	case !arg.holds(record.String) && !arg.isNull():
		panic(p.errorAt(arg.token.offset, "LIKE cannot match %v against %v: the pattern must be a string value", subject, arg))
	case subject.isNull() || arg.isNull():
		return constant(false)
	}
	text := arg.value.Text()
	if arg.token.kind == tokenString {
		text = patternEscapes.Replace(arg.token.inner())
	}
	pat := parsePattern(text)
	if subject.column == nil {
		return constant(pat.match(subject.value.Text()) == want)
	}

	attr := subject.column.Attr
	bounds, exact := pat.bounds()
	switch {
	case exact && want:
		return newWithin(attr, spans{bounds})
	case exact:
		return newWithin(attr, (less|greater).spans(record.String, bounds))
	case !want:
		bounds = span{floor(record.String), top}
	}
	return &like{within{attr, spans{bounds}}, pat, want}
}

// like is the records whose string does, or does not, fit a pattern.
type like struct {
	within  // all that may
	pattern pattern
	want    bool
}

func (l *like) match(r record.Record) bool {
	v := r.Get(l.attr)
	return v.Type() == record.String && l.pattern.match(v.Text()) == l.want
}

// pattern is a LIKE pattern, cut at each %.
type pattern []segment

// segment is the literal parts of a stretch of pattern, cut at each _.
type segment []string

func parsePattern(text string) pattern {
	var (
		pat     pattern
		current segment
		literal []byte
	)
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text) && strings.IndexByte(`%_\`, text[i+1]) >= 0:
			i++
			literal = append(literal, text[i])
		case c == '_':
			current, literal = append(current, string(literal)), literal[:0]
		case c != '%':
			literal = append(literal, c)
		case len(pat) == 0 || len(current) > 0 || len(literal) > 0: // %% is %
			pat, current, literal = append(pat, append(current, string(literal))), nil, literal[:0]
		}
	}
	return append(pat, append(current, string(literal)))
}

// bounds returns a span with every string that fits, and whether it has no other.
func (p pattern) bounds() (s span, exact bool) {
	prefix := record.StringValue(p[0][0])
	if len(p) == 1 && len(p[0]) == 1 {
		return point(prefix), true
	}
	s = span{prefix, prefix + "\xff"} // UTF-8 has no such byte
	if p[0][0] == "" {
		s.high = top
	}
	return s, len(p) == 2 && len(p[0]) == 1 && len(p[1]) == 1 && p[1][0] == ""
}

// match anchors the first and last segments, and takes the earliest place for
// each one between. A later place would only leave less for the rest, so there
// is nothing to backtrack over.
func (p pattern) match(text string) bool {
	text, ok := p[0].cutPrefix(text)
	if !ok || len(p) == 1 {
		return ok && text == ""
	}
	text, ok = p[len(p)-1].cutSuffix(text)
	for i := 1; ok && i < len(p)-1; i++ {
		text, ok = p[i].cutThrough(text)
	}
	return ok
}

func (s segment) cutPrefix(text string) (rest string, ok bool) {
	text, ok = strings.CutPrefix(text, s[0])
	for _, literal := range s[1:] {
		if !ok || text == "" {
			return "", false
		}
		_, size := utf8.DecodeRuneInString(text)
		text, ok = strings.CutPrefix(text[size:], literal)
	}
	return text, ok
}

func (s segment) cutSuffix(text string) (rest string, ok bool) {
	text, ok = strings.CutSuffix(text, s[len(s)-1])
	for i := len(s) - 2; i >= 0; i-- {
		if !ok || text == "" {
			return "", false
		}
		_, size := utf8.DecodeLastRuneInString(text)
		text, ok = strings.CutSuffix(text[:len(text)-size], s[i])
	}
	return text, ok
}

// cutThrough returns what follows the first place in text where s fits.
func (s segment) cutThrough(text string) (rest string, ok bool) {
	for text != "" {
		start := strings.Index(text, s[0])
		if start < 0 {
			break
		}
		if rest, ok := s.cutPrefix(text[start:]); ok {
			return rest, true
		}
		_, size := utf8.DecodeRuneInString(text[start:])
		text = text[start+size:]
	}
	return "", false
}
