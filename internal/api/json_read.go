package api

import (
	"encoding/json"
	"errors"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// jsonTokenizer holds the unread part of a checked JSON document.
type jsonTokenizer struct{ rest string }

func newJSONTokenizer(data []byte) (tokenizer, error) {
	if !json.Valid(data) {
		err := json.Unmarshal(data, new(json.RawMessage))
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, badJSON(int(syntax.Offset), syntax.Error())
		}
		return nil, err
	}
	text := string(data)
	if at := indexBadUTF8(text); at >= 0 {
		return nil, badJSON(at+1, "the text is not UTF-8")
	}
	if at := indexLoneSurrogate(text); at >= 0 {
		return nil, badJSON(at+1, text[at:at+unitLen]+" is half of a surrogate pair")
	}
	return &jsonTokenizer{text}, nil
}

func badJSON(position int, reason string) error {
	return Problemf(BadRequest, "bad JSON at byte %d: %s", position, reason)
}

func indexBadUTF8(text string) int {
	if utf8.ValidString(text) {
		return -1
	}
	for at := 0; ; {
		r, size := utf8.DecodeRuneInString(text[at:])
		if r == utf8.RuneError && size == 1 {
			return at
		}
		at += size
	}
}

// indexLoneSurrogate searches valid JSON, where a backslash starts an escape.
func indexLoneSurrogate(text string) int {
	for rest := text; ; {
		at := strings.IndexByte(rest, '\\')
		if at < 0 {
			return -1
		}
		r, size := readEscape(rest[at:])
		if utf16.IsSurrogate(r) {
			return len(text) - len(rest) + at
		}
		rest = rest[at+size:]
	}
}

const unitLen = len(`\uXXXX`)

// readEscape reads the escape that starts s. It joins a surrogate pair, and
// returns a lone surrogate as it is.
func readEscape(s string) (r rune, size int) {
	if s[1] != 'u' {
		return rune("\"\\/\b\f\n\r\t"[strings.IndexByte(`"\/bfnrt`, s[1])]), 2
	}
	r = readUnit(s)
	if utf16.IsSurrogate(r) && strings.HasPrefix(s[unitLen:], `\u`) {
		if pair := utf16.DecodeRune(r, readUnit(s[unitLen:])); pair != utf8.RuneError {
			return pair, 2 * unitLen
		}
	}
	return r, unitLen
}

func readUnit(s string) rune {
	unit, _ := strconv.ParseUint(s[2:unitLen], 16, 16)
	return rune(unit)
}

func (t *jsonTokenizer) next() token {
	for {
		switch t.rest[0] {
		case ' ', '\t', '\r', '\n', ',', ':':
			t.rest = t.rest[1:]
		case '[':
			return t.take("[", token{kind: kindList})
		case '{':
			return t.take("{", token{kind: kindObject})
		case ']', '}':
			return t.take("]", token{kind: kindEnd})
		case 'n':
			return t.take("null", token{kind: kindNull})
		case 'f':
			return t.take("false", token{kind: kindBool})
		case 't':
			return t.take("true", token{kind: kindBool, word: 1})
		case '"':
			return t.string()
		default:
			return t.number()
		}
	}
}

func (t *jsonTokenizer) take(spelling string, tok token) token {
	t.rest = t.rest[len(spelling):]
	return tok
}

func (t *jsonTokenizer) number() token {
	n := 1
	for n < len(t.rest) && inNumber(t.rest[n]) {
		n++
	}
	return t.take(t.rest[:n], token{kind: kindDecimal, text: t.rest[:n]})
}

func inNumber(c byte) bool {
	return '0' <= c && c <= '9' || c == '.' || c == 'e' || c == 'E' || c == '-' || c == '+'
}

func (t *jsonTokenizer) string() token {
	var unescaped strings.Builder // stays empty unless there is an escape
	for s := t.rest[1:]; ; {
		n := 0
		for s[n] != '"' && s[n] != '\\' {
			n++
		}
		if s[n] == '"' && unescaped.Len() == 0 {
			t.rest = s[n+1:]
			return token{kind: kindString, text: s[:n]}
		}
		unescaped.WriteString(s[:n])
		if s[n] == '"' {
			t.rest = s[n+1:]
			return token{kind: kindString, text: unescaped.String()}
		}
		r, size := readEscape(s[n:])
		unescaped.WriteRune(r)
		s = s[n+size:]
	}
}
