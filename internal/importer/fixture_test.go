package importer

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/client"
)

// load returns a file's records, each as `id: name=value …` with text in quotes
// and the names in order.
func load(t testing.TB, text string, existing client.Description, opts Options) (Summary, []string, error) {
	t.Helper()
	im, err := Prepare(t.Context(), strings.NewReader(text), existing, opts)
	if err != nil {
		return Summary{}, nil, err
	}
	defer im.Close()
	var records []string
	err = im.Entries(t.Context(), func(e Entry) error {
		shown, attrs := e.Record.ID()+":", im.attrs(e.Record, client.Attrs{})
		for _, name := range slices.Sorted(maps.Keys(attrs)) {
			if attrs[name].Type() == client.TypeString {
				shown += fmt.Sprintf(" %s=%q", name, attrs[name])
			} else {
				shown += fmt.Sprintf(" %s=%v", name, attrs[name])
			}
		}
		records = append(records, shown)
		return nil
	})
	if err != nil {
		t.Fatalf("found only while writing: %v", err)
	}
	if s := im.Summary; s.Records != len(records) || s.Rows != s.Records+s.Superseded+s.Expired+s.Bad {
		t.Fatalf("%+v does not account for %d records", s, len(records))
	}
	return im.Summary, records, nil
}

// sample is a file and what must come of it.
type sample struct {
	text     string
	opts     Options
	existing client.Description
	// want has the records, parted by " | ".
	want string
	// Parts of the only warning, of the only bad row's fault, and of the error.
	warning, bad, refusal string
}

func checkSamples(t *testing.T, samples map[string]sample) {
	for name, s := range samples {
		t.Run(name, func(t *testing.T) {
			summary, records, err := load(t, s.text, s.existing, s.opts)
			var refusals, faults []string
			if err != nil {
				refusals = []string{err.Error()}
			}
			for _, fault := range summary.Faults {
				faults = append(faults, fault.Error())
			}
			for _, said := range []struct {
				got  []string
				want string
			}{{refusals, s.refusal}, {faults, s.bad}, {summary.Warnings, s.warning}} {
				if len(said.got) != min(1, len(said.want)) || !strings.Contains(strings.Join(said.got, ""), said.want) {
					t.Errorf("said %q\nwant %q", said.got, said.want)
				}
			}
			if got := strings.Join(records, " | "); got != s.want {
				t.Errorf(" got %s\nwant %s", got, s.want)
			}
		})
	}
}

func having(attributes map[string]client.Type) client.Description {
	return client.Description{Name: "old", Attributes: attributes}
}
