package cell

import (
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

var evening = record.TimeValue(time.Date(2017, 4, 18, 23, 0, 0, 0, time.UTC))

func TestInfer(t *testing.T) {
	for text, want := range map[string]record.Value{
		"0":                         record.IntValue(0),
		" 12 ":                      record.IntValue(12),
		"9007199254740993":          record.IntValue(1<<53 + 1),
		"-0.5":                      record.FloatValue(-0.5),
		".5":                        record.FloatValue(0.5),
		"1.25E-3":                   record.FloatValue(0.00125),
		"TRUE":                      record.BoolValue(true),
		"false":                     record.BoolValue(false),
		"2017-04-18T18:00:00-05:00": evening,
		"2017-04-18 23:00:00z":      evening,
	} {
		if got := Infer(text); got != want {
			t.Errorf("Infer(%q) = %v %v, want %v %v", text, got.Type(), got, want.Type(), want)
		}
	}
}

func TestInferLeavesTextAlone(t *testing.T) {
	for _, text := range []string{
		"", " a ", "007", "-007", "00.5", "+4420", "-", ".", "1,5", "1_000", "0x10", "NaN", "inf", "-Inf", "1e999",
		"123456789012345678901", "yes", "t", "2017-04-18", "2017-04-18T23:00:00", "2017-13-01T00:00:00Z", "5 km",
	} {
		if got := Infer(text); got != record.StringValue(text) {
			t.Errorf("Infer(%q) = %v %v, want the text", text, got.Type(), got)
		}
	}
}

func TestRead(t *testing.T) {
	for text, want := range map[string]record.Value{
		"007":           record.IntValue(7),
		"+5":            record.FloatValue(5),
		" 12 ":          record.StringValue(" 12 "),
		"True":          record.BoolValue(true),
		"b, a,b":        record.SetValue("a", "b"),
		`["a,b", " c"]`: record.SetValue("a,b", " c"),
		"":              record.SetValue(),
	} {
		if got, err := Read(text, want.Type()); got != want || err != nil {
			t.Errorf("Read(%q, %v) = %v, %v; want %v", text, want.Type(), got, err, want)
		}
	}
}

func TestReadSaysWhyNot(t *testing.T) {
	for _, c := range []struct {
		text string
		t    record.Type
		want string
	}{
		{"full", record.Float, `"full" is not a number`},
		{"NaN", record.Float, "not a finite number"},
		{"9007199254740993", record.Float, "a float would round"},
		{"1.5", record.Int, "not an exact 64-bit int"},
		{"1", record.Bool, "neither true nor false"},
		{"2017-04-18 23:00", record.Time, `"2017-04-18 23:00" is not an RFC 3339 time`},
		{"[1]", record.Set, "not a JSON array of strings"},
		{"\xff", record.String, "not UTF-8"},
	} {
		if _, err := Read(c.text, c.t); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("Read(%q, %v): error %v, want %q", c.text, c.t, err, c.want)
		}
	}
}
