package page

import (
	"html"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// printable replaces what XML forbids, and the marks that would reverse the
// text around a name.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		hidden := unicode.IsControl(r) && r != '\t' && r != '\n' && r != '\r'
		if hidden || unicode.Is(unicode.Bidi_Control, r) || r == 0xFFFE || r == 0xFFFF {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func escape(text string) string { return html.EscapeString(printable(text)) }

// textWidth guesses generously, since the reader's browser picks the font.
func textWidth(text string) (width float64) {
	for _, r := range text {
		width += runeWidth(r)
	}
	return width
}

func runeWidth(r rune) float64 {
	switch {
	case strings.ContainsRune(" .,:;'|()-fijlrtI", r):
		return 0.36 * fontSize
	case r >= 0x1100 || strings.ContainsRune("mwMW@%", r):
		return fontSize
	case unicode.IsUpper(r):
		return 0.75 * fontSize
	}
	return 0.6 * fontSize
}

// shorten fits text into a width. It drops the middle, since names in a series
// tend to differ at the end.
func shorten(text string, width float64) string {
	if textWidth(text) <= width {
		return text
	}
	runes := []rune(text)
	head, tail := 0, len(runes)
	for width -= fontSize; head < tail; head, tail = head+1, tail-1 {
		if width -= runeWidth(runes[head]) + runeWidth(runes[tail-1]); width < 0 {
			break
		}
	}
	return string(runes[:head]) + "…" + string(runes[max(head, tail):])
}

// Numbers between these sizes are written without an exponent.
const smallestPlain, largestPlain = 1e-5, 1e15

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// shortest writes the fewest digits that give v back.
func shortest(v float64) string {
	if size := math.Abs(v); size != 0 && (size < smallestPlain || size >= largestPlain) {
		return strconv.FormatFloat(v, 'e', -1, 64)
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}

// grouped puts commas between a number's thousands.
func grouped(number string) string {
	end := strings.IndexAny(number+".", ".e")
	for i := end - 3; i > 0 && number[i-1] != '-'; i -= 3 {
		number = number[:i] + "," + number[i:]
	}
	return number
}
