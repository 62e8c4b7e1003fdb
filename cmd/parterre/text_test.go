package main

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestPlainQuotesWhatCouldMislead(t *testing.T) {
	for text, want := range map[string]string{
		"zone 1/bus é": "zone 1/bus é",
		`say "hi"`:     `say "hi"`,
		"":             `""`,
		"-":            `"-"`,
		" a":           `" a"`,
		`"a"`:          `"\"a\""`,
		"é\tb\n":       `"é\tb\n"`,
		"\x1b[2J":      `"\x1b[2J"`,
		"\u009b2J":     `"\u009b2J"`,
		"a\u202eb":     `"a\u202eb"`,
		"a\x9b":        `"a\x9b"`,
	} {
		if got := plain(text); got != want {
			t.Errorf("plain(%q) = %s, want %s", text, got, want)
		}
	}
}

func TestPrintableJSONMeansTheSame(t *testing.T) {
	const text = "é\x7f\u009b2J\u202e\U000e0041😀\x1b"
	doc, _ := json.Marshal(text)
	got := printableJSON(string(doc))
	var back string
	if err := json.Unmarshal([]byte(got), &back); err != nil || back != text || got != `"é\u007f\u009b2J\u202e\udb40\udc41😀\u001b"` {
		t.Errorf("got %s, which reads as %q (%v)", got, back, err)
	}
}

func TestTableAlignsByWhatATerminalShows(t *testing.T) {
	var out strings.Builder
	table{{"CITY", "N"}, {"서울시", "1"}, {"Lie\u0300ge", "2"}}.print(&out)
	if want := "CITY    N\n서울시  1\nLie\u0300ge   2\n"; out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}
