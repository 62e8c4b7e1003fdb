package cell

import (
	"strings"
	"unicode"
)

// breaks are where a spreadsheet may start a new cell in the middle of one, if
// it takes the file for one with another separator.
const breaks = ";\t\r\n"

// StartsFormula reports whether a spreadsheet might run a cell that holds text. It
// looks past spaces, which some trim, and knows the wide forms of the signs, which
// East Asian ones accept.
func StartsFormula(text string) bool {
	start := strings.TrimLeftFunc(text, func(r rune) bool { return r == '"' || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	return strings.IndexAny(start, "=+-@＝＋－＠") == 0 || strings.IndexAny(text, "\t\r\n") == 0
}

// HoldsFormula reports whether a spreadsheet might run any part of text.
func HoldsFormula(text string) bool {
	for part := range parts(text) {
		if StartsFormula(part) {
			return true
		}
	}
	return false
}

// Escape makes text safe for a spreadsheet, and never blank, by putting ' in
// front of it or of its parts. [Unescape] gives it back exactly.
func Escape(text string) string {
	var escaped strings.Builder
	for part := range parts(text) {
		if StartsFormula(part) || strings.HasPrefix(part, "'") || escaped.Len() == 0 && Trim(text) == "" {
			escaped.WriteByte('\'')
		}
		escaped.WriteString(part)
	}
	return escaped.String()
}

// Unescape undoes [Escape].
func Unescape(text string) string {
	if !strings.Contains(text, "'") {
		return text
	}
	var plain strings.Builder
	for part := range parts(text) {
		plain.WriteString(strings.TrimPrefix(part, "'"))
	}
	return plain.String()
}

// parts yields text in pieces that each end after a run of breaks.
func parts(text string) func(yield func(string) bool) {
	return func(yield func(string) bool) {
		for {
			end := len(text)
			if i := strings.IndexAny(text, breaks); i >= 0 {
				end -= len(strings.TrimLeft(text[i:], breaks))
			}
			if !yield(text[:end]) || end == len(text) {
				return
			}
			text = text[end:]
		}
	}
}

// Trim drops the padding around a cell: spaces of any kind, and the NULs, Ctrl-Z
// and byte-order marks that fixed-width exports, DOS and joined files leave.
func Trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == '\x1a' || r == '\ufeff' })
}
