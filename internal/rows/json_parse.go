package rows

import (
	"encoding/json"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	maxItem  = 32 << 20 // bytes of one row, which may be a country's outline
	maxDepth = 64
)

type jsonKind uint8

const (
	jsonNull jsonKind = iota
	jsonBool
	jsonNumber
	jsonString
	jsonArray
	jsonObject
)

// node is a JSON value.
type node struct {
	kind     jsonKind
	key      string // if it is a member of an object
	text     string // if it is a scalar
	children []node
	at       Place
}

// get returns a member, or null.
func (n *node) get(key string) *node {
	for i := range n.children {
		if n.children[i].key == key {
			return &n.children[i]
		}
	}
	return &node{}
}

// appendTo writes n as compact JSON.
func (n *node) appendTo(b []byte) []byte {
	switch n.kind {
	case jsonNull:
		return append(b, "null"...)
	case jsonString:
		return appendQuoted(b, n.text)
	case jsonBool, jsonNumber:
		return append(b, n.text...)
	}
	brackets := "[]"
	if n.kind == jsonObject {
		brackets = "{}"
	}
	b = append(b, brackets[0])
	for i := range n.children {
		if i > 0 {
			b = append(b, ',')
		}
		if n.kind == jsonObject {
			b = append(appendQuoted(b, n.children[i].key), ':')
		}
		b = n.children[i].appendTo(b)
	}
	return append(b, brackets[1])
}

// appendQuoted leaves bytes that are not UTF-8 as they are, to be found later.
func appendQuoted(b []byte, text string) []byte {
	const hex = "0123456789abcdef"
	b = append(b, '"')
	for _, c := range []byte(text) {
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ':
			b = append(b, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}

// parser reads JSON as it streams by. Unlike encoding/json it knows each value's
// line, and takes what editors and Python leave in files: comments, a comma
// after the last item, and NaN, which it reads as null.
type parser struct {
	*scanner
	depth int
	// oneLine is set where a value may not go on past its line's end.
	oneLine bool
	// slash is set once one has been passed that starts no comment.
	slash bool
	text  []byte
}

func newParser(r io.Reader) *parser {
	p := &parser{scanner: newScanner(r)}
	p.allow(maxItem)
	return p
}

// token passes over space, and returns the first byte of what follows.
func (p *parser) token() int {
	for !p.slash {
		switch c := p.peek(); {
		case c == ' ' || c == '\t' || c == 0x1e || c != eof && endsLine(c) && !p.oneLine:
			p.take()
		case c == '/':
			p.take()
			for p.slash = p.peek() != '/'; !p.slash && !endsLine(p.peek()); {
				p.take()
			}
		default:
			return c
		}
	}
	return '/'
}

// expected returns the error for what comes next.
func (p *parser) expected(what string) error {
	c, at := p.peek(), p.at
	switch {
	case errors.Is(p.err, errTooLong):
		return at.Errorf("", "a value runs on for over %d MiB", maxItem>>20)
	case p.err != nil:
		return p.err
	case p.slash:
		return at.Errorf("", "the JSON needs %s here, not a slash", what)
	case c == eof:
		return at.Errorf("", "the JSON needs %s here, but the file ends", what)
	case endsLine(c):
		return at.Errorf("", "the JSON needs %s here, but the line ends", what)
	}
	p.text = p.text[:0]
	for len(p.text) < 16 && !endsLine(p.peek()) {
		p.text = append(p.text, p.take())
	}
	return at.Errorf("", "the JSON needs %s here, not %s", what, record.Quote(strings.ToValidUTF8(string(p.text), "")))
}

// each calls visit at the start of each item of the array or object that comes
// next. It must pass over the item.
func (p *parser) each(visit func(key string) error) error {
	if p.depth == maxDepth {
		return p.at.Errorf("", "values are nested more than %d deep", maxDepth)
	}
	p.depth++
	defer func() { p.depth-- }()
	closer := p.take() + 2 // Both are two past their openers.
	for p.token() != int(closer) {
		key, err := "", error(nil)
		if closer == '}' {
			key, err = p.key()
		}
		if err != nil {
			return err
		}
		if err := visit(key); err != nil {
			return err
		}
		if p.token() != int(closer) && !p.skip(',') {
			return p.expected("a comma or " + string(closer))
		}
	}
	p.take()
	return nil
}

func (p *parser) key() (string, error) {
	if p.token() != '"' {
		return "", p.expected("a name in double quotes")
	}
	key, err := p.string()
	if err == nil && (p.token() != ':' || !p.skip(':')) {
		err = p.expected("a colon")
	}
	return key, err
}

// value reads a whole value.
func (p *parser) value() (n node, err error) {
	c := p.token()
	switch n.at = p.at; c {
	case '"':
		n.kind = jsonString
		n.text, err = p.string()
	case '[', '{':
		if n.kind = jsonArray; c == '{' {
			n.kind = jsonObject
		}
		err = p.each(func(key string) error {
			child, err := p.value()
			child.key = key
			n.children = append(n.children, child)
			return err
		})
	case '/':
		err = p.expected("a value")
	default:
		err = p.scalar(&n)
	}
	return n, err
}

// skipValue passes over a value of any length.
func (p *parser) skipValue() error {
	p.allow(maxItem)
	if c := p.token(); c == '[' || c == '{' {
		return p.each(func(string) error { return p.skipValue() })
	}
	_, err := p.value()
	return err
}

func (p *parser) scalar(n *node) error {
	p.text = p.text[:0]
	for c := p.peek(); c == '-' || c == '+' || c == '.' || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'; c = p.peek() {
		p.text = append(p.text, p.take())
	}
	switch n.text = string(p.text); n.text {
	case "":
		return p.expected("a value")
	case "null", "NaN":
		n.text = ""
	case "true", "false":
		n.kind = jsonBool
	default:
		if _, ok := cell.Plain(n.text, cell.Point); !ok && strings.TrimPrefix(n.text, "-") != "Infinity" {
			return n.at.Errorf("", "%s is no JSON value; text needs double quotes", record.Quote(n.text))
		}
		n.kind = jsonNumber
	}
	return nil
}

func (p *parser) string() (string, error) {
	at, escaped := p.at, false
	p.take()
	for p.text = p.text[:0]; p.peek() != '"'; {
		if p.skip('\\') {
			p.text, escaped = append(p.text, '\\'), true
		}
		if endsLine(p.peek()) {
			return "", p.expected("a closing quote")
		}
		p.text = append(p.text, p.take())
	}
	p.take()
	text := string(p.text)
	if escaped && utf8.ValidString(text) { // Unmarshal would hide bytes that are not.
		if json.Unmarshal([]byte(`"`+text+`"`), &text) != nil {
			return "", at.Errorf("", "the text has a backslash that starts no escape of JSON, or a control character")
		}
	}
	return text, nil
}
