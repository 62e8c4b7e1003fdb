package cql

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
)

type tokenKind int

const (
	tokenEnd    tokenKind = iota
	tokenWord             // a keyword, a function or a bare name
	tokenQuoted           // "a name"
	tokenString           // 'text'
	tokenNumber
	tokenSymbol
)

type token struct {
	kind   tokenKind
	text   string // as written, quotes included
	offset int    // in bytes
}

// is reports whether t is the given symbol, or the given keyword in any case.
func (t token) is(text string) bool {
	// Equal lengths keep the Kelvin sign from folding to K.
	return len(t.text) == len(text) && strings.EqualFold(t.text, text)
}

func (t token) String() string {
	if t.kind == tokenEnd {
		return "the end of the filter"
	}
	return record.Quote(t.text)
}

// scanner splits text into tokens. It gives up on bad text by panicking with
// an *Error, which parse recovers.
type scanner struct {
	text  string
	token token // the next one to be taken
}

func (s *scanner) errorAt(offset int, format string, args ...any) *Error {
	return &Error{Position: utf8.RuneCountInString(s.text[:offset]) + 1, Message: fmt.Sprintf(format, args...)}
}

func (s *scanner) expected(what string) *Error {
	return s.errorAt(s.token.offset, "expected %s, found %v", what, s.token)
}

// take returns the next token and moves past it.
func (s *scanner) take() token {
	taken := s.token
	rest := strings.TrimLeftFunc(s.text[taken.offset+len(taken.text):], unicode.IsSpace)
	offset := len(s.text) - len(rest)
	kind, size := s.measure(offset)
	s.token = token{kind, rest[:size], offset}
	return taken
}

// peek returns the token after the next one.
func (s *scanner) peek() token {
	ahead := *s
	ahead.take()
	return ahead.token
}

// accept takes the next token if it is the given keyword or symbol.
func (s *scanner) accept(text string) bool {
	if !s.token.is(text) {
		return false
	}
	s.take()
	return true
}

func (s *scanner) expect(text string) {
	if !s.accept(text) {
		panic(s.expected(record.Quote(text)))
	}
}

// atCall reports whether the next token is a word that a parenthesis follows.
// Only then is it a function, so an attribute may be named date or timestamp.
func (s *scanner) atCall() bool {
	rest := s.text[s.token.offset+len(s.token.text):]
	return s.token.kind == tokenWord && strings.HasPrefix(strings.TrimLeftFunc(rest, unicode.IsSpace), "(")
}

// acceptCall takes the given function's name and its opening parenthesis.
func (s *scanner) acceptCall(function string) bool {
	return s.atCall() && s.accept(function) && s.accept("(")
}

var symbols = []string{"<=", ">=", "<>", "!=", "<", ">"}

// measure returns the kind and the size of the token that starts at offset.
func (s *scanner) measure(offset int) (tokenKind, int) {
	rest := s.text[offset:]
	first, _ := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
		return tokenEnd, 0
	case first == '\'':
		return tokenString, s.quotedSize(offset)
	case first == '"':
		return tokenQuoted, s.quotedSize(offset)
	case first == '(', first == ')', first == ',', first == '?', first == '=':
		return tokenSymbol, 1
	case startsName(first):
		return tokenWord, nameSize(rest)
	}
	if size := numberSize(rest); size > 0 {
		if extra := nameSize(rest[size:]); extra > 0 {
			panic(s.errorAt(offset, "%s is not a number", record.Quote(rest[:size+extra])))
		}
		return tokenNumber, size
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(rest, symbol) {
			return tokenSymbol, len(symbol)
		}
	}
	panic(s.errorAt(offset, "unexpected %q: filters have no arithmetic, and a name with such a character needs double quotes", first))
}

func (s *scanner) quotedSize(offset int) int {
	rest := s.text[offset:]
	quote := rest[0]
	for i := 1; i < len(rest); i++ {
		switch {
		case rest[i] == '\\' && quote == '\'':
			i++
		case rest[i] != quote:
		case i+1 < len(rest) && rest[i+1] == quote:
			i++
		default:
			return i + 1
		}
	}
	panic(s.errorAt(offset, "this %c is never closed", quote))
}

// numberSize returns the size of the number that text starts with, or 0.
func numberSize(text string) int {
	skip := func(i int, oneOf string) int {
		if i < len(text) && strings.IndexByte(oneOf, text[i]) >= 0 {
			return i + 1
		}
		return i
	}
	skipDigits := func(i int) int { return len(text) - len(strings.TrimLeft(text[i:], digits)) }

	size := skipDigits(skip(skipDigits(skip(0, "+-")), "."))
	if !strings.ContainsAny(text[:size], digits) {
		return 0
	}
	if afterE := skip(size, "eE"); afterE > size {
		if start := skip(afterE, "+-"); skipDigits(start) > start {
			return skipDigits(start)
		}
	}
	return size
}

const digits = "0123456789"

func nameSize(text string) int { return len(text) - len(strings.TrimLeftFunc(text, continuesName)) }

// nameStarts are the characters past ASCII that CQL2, after XML, lets a bare name start with.
var nameStarts = [][2]rune{
	{0xC0, 0xD6}, {0xD8, 0xF6}, {0xF8, 0x2FF}, {0x370, 0x37D}, {0x37F, 0x1FFE},
	{0x200C, 0x200D}, {0x2070, 0x218F}, {0x2C00, 0x2FEF}, {0x3001, 0xD7FF},
	{0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF},
}

func startsName(c rune) bool {
	if c < utf8.RuneSelf {
		return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c == '_' || c == ':'
	}
	for _, span := range nameStarts {
		if span[0] <= c && c <= span[1] {
			return !unicode.IsSpace(c)
		}
	}
	return false
}

func continuesName(c rune) bool {
	return startsName(c) || c == '.' || '0' <= c && c <= '9' || 0x300 <= c && c <= 0x36F || c == '‿' || c == '⁀'
}

// A backslash that starts none of these escapes stands for itself. A pattern
// keeps \\ doubled, for LIKE to tell \\% from \%.
var (
	stringEscapes  = newUnescaper(`\`)
	patternEscapes = newUnescaper(`\\`)
)

func newUnescaper(backslash string) *strings.Replacer {
	return strings.NewReplacer(`\\`, backslash, `''`, `'`, `\'`, `'`,
		`\a`, "\a", `\b`, "\b", `\t`, "\t", `\n`, "\n", `\v`, "\v", `\f`, "\f", `\r`, "\r")
}

// inner returns what stands between the quotes of a string or a quoted name.
func (t token) inner() string { return t.text[1 : len(t.text)-1] }

// name returns the name that a word or a quoted name spells.
func (t token) name() string {
	if t.kind == tokenQuoted {
		return strings.ReplaceAll(t.inner(), `""`, `"`)
	}
	return t.text
}
