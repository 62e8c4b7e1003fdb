package cell

import (
	"strings"
	"unicode/utf8"
)

// Mark is what stands between a number's whole part and its fraction.
type Mark byte

// Whichever is not the decimal mark may stand between thousands.
const (
	Point Mark = '.'
	Comma Mark = ','
)

// Plain respells a number as programs write it: −1.234,5 with the mark Comma
// becomes -1234.5. It reports false for any other text, such as thousands that
// are not in threes.
func Plain(text string, mark Mark) (plain string, ok bool) {
	var room [32]byte
	out, rest := room[:0], text
	if sign, size := utf8.DecodeRuneInString(rest); sign == '-' || sign == '−' {
		out, rest = append(out, '-'), rest[size:]
	} else if sign == '+' {
		rest = rest[size:]
	}
	whole, rest := cutDigits(rest)
	out = append(out, whole...)
	if len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0' {
		between, size := utf8.DecodeRuneInString(rest)
		for mark.groupsBy(between) && strings.HasPrefix(rest, string(between)) {
			var group string
			if group, rest = cutDigits(rest[size:]); len(group) != 3 {
				return "", false
			}
			out = append(out, group...)
		}
	}
	var fraction string
	if rest != "" && rest[0] == byte(mark) {
		if fraction, rest = cutDigits(rest[1:]); fraction != "" {
			out = append(append(out, '.'), fraction...)
		} else if mark == Comma {
			return "", false
		}
	}
	if whole == "" && fraction == "" || rest != "" && !isExponent(rest) {
		return "", false
	}
	if out = append(out, rest...); string(out) == text {
		return text, true
	}
	return string(out), true
}

func (m Mark) groupsBy(r rune) bool {
	switch r {
	case '\u00a0', '\u2009', '\u202f', '\'', '’':
		return true
	case '.', ' ':
		return m == Comma
	}
	return r == ',' && m == Point
}

func isExponent(text string) bool {
	if text[0] != 'e' && text[0] != 'E' {
		return false
	}
	if text = text[1:]; text != "" && (text[0] == '+' || text[0] == '-') {
		text = text[1:]
	}
	digits, rest := cutDigits(text)
	return digits != "" && rest == ""
}

func cutDigits(text string) (digits, rest string) {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return text[:n], text[n:]
}

// HasLeadingZero reports whether text starts like 007, which a number would not
// give back.
func HasLeadingZero(text string) bool { return len(text) > 1 && text[0] == '0' && isDigit(text[1]) }

// IsAbsent reports whether text is one of the ways to write that a number or a
// time is missing.
func IsAbsent(text string) bool {
	if text == "" || len(text) > len("#DIV/0!") || isDigit(text[len(text)-1]) {
		return text == ""
	}
	switch strings.ToLower(text) {
	case "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "nil", `\n`, "-", "--", "–", "—", ".", "?",
		"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!":
		return true
	}
	return false
}

// IsFigures reports whether text is a number or a date in any spelling.
func IsFigures(text string) bool {
	_, point := Plain(text, Point)
	_, comma := Plain(text, Comma)
	_, date := ParseStamp(text)
	return point || comma || date
}
