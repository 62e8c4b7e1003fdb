package basil

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// Key matches the objects that are linked to a key. Combine it with
// [client.And], [client.Or] and [client.Not].
func Key(key string) client.Filter { return client.Contains(wire.AttrKeys, key) }

// The limits of a formula, which keep it well within those of a filter.
const (
	maxFormula      = 16 << 10 // bytes
	maxFormulaKeys  = 256
	maxFormulaDepth = 16
)

// Formula returns the filter for a formula over keys, such as
//
//	beach and (sun or not "heavy rain")
//
// Of the operators, which may be in any case, not binds tightest and or least. A
// key needs double quotes if it is an operator's name, or has a space, a
// parenthesis or a quote. Inside them, write a quote twice.
//
// A formula may name 256 keys, and nest 16 deep. The error is an [ErrInvalid],
// whose [client.Error.Position] says where the text went wrong.
func Formula(text string) (client.Filter, error) {
	if len(text) > maxFormula {
		return client.Filter{}, failf(api.OverLimit, "a formula may have at most %d bytes; this one has %d", maxFormula, len(text))
	}
	p := &parser{text: text}
	p.advance()
	filter := p.or(0)
	if p.token != "" {
		p.expected(`"and", "or" or the end`)
	}
	if p.failure != nil {
		return client.Filter{}, p.failure
	}
	return filter, nil
}

// parser reads a formula. After a failure it sees only the end of the text.
type parser struct {
	text    string
	at      int    // where token starts
	token   string // as it is written; empty at the end
	keys    int
	failure *failure
}

func (p *parser) or(depth int) client.Filter {
	terms := []client.Filter{p.and(depth)}
	for p.accept("or") {
		terms = append(terms, p.and(depth))
	}
	return client.Or(terms...)
}

func (p *parser) and(depth int) client.Filter {
	factors := []client.Filter{p.factor(depth)}
	for p.accept("and") {
		factors = append(factors, p.factor(depth))
	}
	return client.And(factors...)
}

func (p *parser) factor(depth int) client.Filter {
	switch {
	case depth > maxFormulaDepth:
		p.fail("a formula may nest at most %d deep", maxFormulaDepth)
	case p.accept("not"):
		return client.Not(p.factor(depth + 1))
	case p.accept("("):
		inner := p.or(depth + 1)
		if !p.accept(")") {
			p.expected("a closing parenthesis")
		}
		return inner
	case p.sees("") || p.sees(")") || p.sees("and") || p.sees("or"):
		p.expected("a key")
	default:
		return p.key()
	}
	return client.Filter{}
}

func (p *parser) key() client.Filter {
	key := p.token
	if key[0] == '"' {
		key = strings.ReplaceAll(key[1:len(key)-1], `""`, `"`)
	}
	if err := wire.CheckKey(key); err != nil {
		p.fail("%v", err)
	}
	if p.keys++; p.keys > maxFormulaKeys {
		p.fail("a formula may name at most %d keys", maxFormulaKeys)
	}
	p.advance()
	return Key(key)
}

func (p *parser) sees(token string) bool { return strings.EqualFold(p.token, token) }

func (p *parser) accept(token string) bool {
	seen := p.sees(token)
	if seen {
		p.advance()
	}
	return seen
}

func (p *parser) advance() {
	rest := strings.TrimLeftFunc(p.text[p.at+len(p.token):], unicode.IsSpace)
	p.at = len(p.text) - len(rest)
	end := strings.IndexFunc(rest, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`()"`, r) })
	switch {
	case end < 0:
		p.token = rest
	case rest[0] == '"':
		if p.token = quoted(rest); p.token == "" {
			p.fail("the quote is never closed")
		}
	default:
		p.token = rest[:max(end, 1)]
	}
}

// quoted returns the quoted key that text starts with, or "" if it has no end.
func quoted(text string) string {
	for i := 1; i < len(text); i++ {
		if strings.HasPrefix(text[i:], `""`) {
			i++
		} else if text[i] == '"' {
			return text[:i+1]
		}
	}
	return ""
}

func (p *parser) expected(what string) {
	if p.token == "" {
		p.fail("expected %s, but the formula ends", what)
	} else {
		p.fail("expected %s, not %s", what, record.Quote(p.token))
	}
}

func (p *parser) fail(format string, args ...any) {
	if p.failure == nil {
		position := utf8.RuneCountInString(p.text[:p.at]) + 1
		p.failure = failf(api.BadFilter, format+" (at character %d)", append(args, position)...)
		p.failure.detail.Position = position
	}
	p.at, p.token = len(p.text), ""
}
