package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/client"
)

// missing stands in a table where there is no value.
const missing = "-"

// plain returns users' text as it is, or in Go's quotes if it could steer a
// terminal, break a table or be taken for something else.
func plain(text string) string {
	if text == "" || text == missing || text[0] == '"' || text != strings.TrimSpace(text) ||
		!utf8.ValidString(text) || strings.ContainsFunc(text, isHidden) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

// word is plain for a line that has no columns, where a space, a comma or an
// equals sign would hide the text's end.
func word(text string) string {
	if strings.ContainsAny(text, " ,=") {
		return strconv.QuoteToGraphic(text)
	}
	return plain(text)
}

func isHidden(r rune) bool { return !unicode.IsGraphic(r) }

// printableLines disarms a message, which may repeat a file's name or a server's words.
func printableLines(message string) string {
	return strings.Map(func(r rune) rune {
		if isHidden(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, message)
}

// writeJSON prints doc on one line.
func writeJSON(w io.Writer, doc any) error {
	var line strings.Builder
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(doc); err != nil {
		return err
	}
	_, err := io.WriteString(w, printableJSON(line.String()))
	return err
}

// printableJSON escapes what JSON lets pass but a terminal may obey, such as the
// C1 controls. Those stand only in strings, so the meaning is the same.
func printableJSON(doc string) string {
	var printable strings.Builder
	for {
		i := strings.IndexFunc(doc, func(r rune) bool { return r > '~' && isHidden(r) })
		if i < 0 {
			return printable.String() + doc
		}
		r, size := utf8.DecodeRuneInString(doc[i:])
		printable.WriteString(doc[:i])
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&printable, `\u%04x`, unit)
		}
		doc = doc[i+size:]
	}
}

func showValue(v client.Value) string {
	if v.IsNull() {
		return missing
	}
	return plain(v.String())
}

// count returns "1 row" or "2 rows".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// table holds rows of equal length, whose cells are safe to print.
type table [][]string

func (t *table) add(cells ...string) { *t = append(*t, cells) }

func (t table) print(w io.Writer) {
	widths := make([]int, len(t[0]))
	for _, row := range t {
		for i, cell := range row {
			widths[i] = max(widths[i], width(cell))
		}
	}
	for _, row := range t {
		last := len(row) - 1
		for i, cell := range row[:last] {
			fmt.Fprint(w, cell, strings.Repeat(" ", widths[i]-width(cell)+2))
		}
		fmt.Fprintln(w, row[last])
	}
}

// width returns the columns that text takes on a terminal: none for an accent,
// and two for a letter of the East Asian scripts.
func width(text string) (columns int) {
	for _, r := range text {
		switch {
		case r < utf8.RuneSelf:
			columns++
		case unicode.In(r, unicode.Han, unicode.Hangul, unicode.Hiragana, unicode.Katakana):
			columns += 2
		case !unicode.In(r, unicode.Mn, unicode.Me):
			columns++
		}
	}
	return columns
}
