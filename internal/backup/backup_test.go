package backup

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

var update = flag.Bool("update", false, "write the sample of the present format")

var (
	began = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	fleet = api.SavedCollection{
		Name: "fleet", Axis: "n", Repartition: api.Manual, Position: &api.Position{Lat: "x", Lon: "n"},
		Attributes: []api.SavedAttribute{
			{Name: "x", Type: "float"}, {Name: "n", Type: "int"}, {Name: "s", Type: "string"},
			{Name: "b", Type: "bool"}, {Name: "t", Type: "time"}, {Name: "tags", Type: "set"},
		},
	}
	full = api.Record{ID: "a/é", Version: 3, Value: []byte{0, '\n', 255}, Expires: new(began.Add(time.Millisecond)), Attrs: api.Attrs{
		{Name: "x", Value: record.FloatValue(2)}, {Name: "n", Value: record.IntValue(1<<63 - 1)},
		{Name: "s", Value: record.StringValue("")}, {Name: "b", Value: record.BoolValue(false)},
		{Name: "t", Value: record.TimeValue(began.Add(1))}, {Name: "tags", Value: record.SetValue()},
	}}
)

func bare(id string, version uint64) api.Record {
	return api.Record{ID: id, Version: version, Attrs: api.Attrs{}}
}

func event(kind api.EventKind, r api.Record) api.Event {
	return api.Event{Kind: kind, Change: api.Change{Record: r}}
}

func written(t testing.TB, steps func(w *Writer) []error) []byte {
	var file bytes.Buffer
	if err := errors.Join(steps(NewWriter(&file))...); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// sample has a collection that was deleted meanwhile, one that was begun twice
// and changed while it was listed, and an empty one.
func sample(t testing.TB) []byte {
	return written(t, func(w *Writer) []error {
		return []error{
			w.Head(began),
			w.Begin("deleted"), w.Changes([]api.Event{event(api.Enter, bare("void", 90))}),
			w.Begin("fleet"), w.Changes([]api.Event{event(api.Enter, bare("void", 91))}),
			w.Begin("fleet"),
			w.Changes([]api.Event{event(api.Enter, full), event(api.Enter, bare("b", 1)), event(api.Enter, bare("c", 2)), event(api.Enter, bare("d", 4))}),
			w.Idle(),
			w.Changes([]api.Event{event(api.Update, bare("b", 5)), event(api.Exit, bare("d", 6)), event(api.Enter, bare("d", 7))}),
			w.Changes([]api.Event{event(api.Exit, bare("c", 9)), event(api.Enter, bare("e", 8))}),
			w.Finish(fleet),
			w.Begin("new"), w.Finish(api.SavedCollection{Name: "new", Repartition: api.Auto}),
			w.End(),
		}
	})
}

func load(file []byte) (c *Contents, records []api.Record, err error) {
	if c, err = Scan(bytes.NewReader(file)); err == nil {
		err = c.Replay(bytes.NewReader(file), c.Collections, func(_ *Collection, batch []api.Record) error {
			records = append(records, batch...)
			return nil
		})
	}
	return c, records, err
}

func TestEveryFormatIsRead(t *testing.T) {
	if *update {
		if err := os.WriteFile(fmt.Sprintf("testdata/format-%d.backup", format.Version), sample(t), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	files := [][]byte{sample(t)}
	for version := range format.Version {
		file, err := os.ReadFile(fmt.Sprintf("testdata/format-%d.backup", version+1))
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	for _, file := range files {
		c, records, err := load(file)
		if err != nil {
			t.Fatal(err)
		}
		if want := []api.Record{full, bare("b", 5), bare("d", 7), bare("e", 8)}; !reflect.DeepEqual(records, want) {
			t.Errorf("the records are\n%v, want\n%v", records, want)
		}
		if got := c.Collections[0]; len(c.Collections) != 2 || !reflect.DeepEqual(got.SavedCollection, fleet) ||
			got.Records != 4 || got.TopVersion != 9 || !c.Began.Equal(began) || c.Size != int64(len(file)) {
			t.Errorf("the contents are %+v, with %+v", c, got)
		}
	}
}

func wantRefused(t *testing.T, what string, file []byte, mention string) {
	t.Helper()
	if _, err := Scan(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), mention) {
		t.Errorf("%s: got %v, want an error that mentions %q", what, err, mention)
	}
}

func TestEveryCutAndEveryFlippedBitIsFound(t *testing.T) {
	file := sample(t)
	for i := range file {
		if i > 0 {
			wantRefused(t, fmt.Sprint("cut at ", i), file[:i], fmt.Sprintf("cut short: it stops after %d bytes", i))
		}
		for bit := range 8 {
			file[i] ^= 1 << bit
			wantRefused(t, fmt.Sprint("flipped in ", i), file, "backup")
			file[i] ^= 1 << bit
		}
	}
}

func TestALostFrameIsFound(t *testing.T) {
	var from, to int64
	file := written(t, func(w *Writer) []error {
		errs := []error{w.Head(began), w.Begin("fleet")}
		from = w.Size()
		errs = append(errs, w.Changes([]api.Event{event(api.Enter, full)}))
		to = w.Size()
		return append(errs, w.Finish(fleet), w.End())
	})
	wantRefused(t, "lost", slices.Concat(file[:from], file[to:]), "checksum")
}

func TestOtherFilesAreNamed(t *testing.T) {
	file := sample(t)
	newer := bytes.Clone(file)
	newer[len(magic)]++
	wantRefused(t, "newer", newer, "backup format 2 was written by a newer release")
	wantRefused(t, "empty", nil, "it is empty")
	wantRefused(t, "CSV", []byte("id,n\n"), "no Parterre backup")
	wantRefused(t, "gzip", []byte("\x1f\x8b\x08"), "gzip file")
	wantRefused(t, "CRLF", bytes.ReplaceAll(file, []byte("\n"), []byte("\r\n")), "as text")
	wantRefused(t, "UTF-8", bytes.ToValidUTF8(file, []byte("\uFFFD")), "as text")
	wantRefused(t, "a byte-order mark", slices.Concat([]byte("\uFEFF"), file), "as text")
	wantRefused(t, "UTF-16", []byte("\xff\xfe\x89\x00p\x00a\x00r\x00t\x00e\x00r\x00r\x00e\x00 \x00"), "as text")
	wantRefused(t, "twice", slices.Concat(file, file), "the file goes on")
}

func TestNonsenseWithRightChecksumsIsFound(t *testing.T) {
	with := func(name string, v record.Value) api.Record {
		return api.Record{ID: "a", Attrs: api.Attrs{{Name: name, Value: v}}}
	}
	for mention, records := range map[string][]api.Record{
		`record "" of`:     {bare("", 1)},
		`record "high" of`: {bare("high", api.MaxRestoredVersion+1)},
		`record "a" of`:    {with("x", record.FloatValue(1)), with("x", record.BoolValue(true))},
		"does not fit":     {with("x", record.BoolValue(true))},
		"the schema of":    {with("unknown", record.BoolValue(true))},
	} {
		wantRefused(t, mention, written(t, func(w *Writer) []error {
			errs := []error{w.Head(began), w.Begin("fleet")}
			for _, r := range records {
				errs = append(errs, w.Changes([]api.Event{event(api.Enter, r)}))
			}
			return append(errs, w.Finish(fleet), w.End())
		}), mention)
	}
	wantRefused(t, "no head", written(t, func(w *Writer) []error { return []error{w.End()} }), "out of place")
	wantRefused(t, "twice", written(t, func(w *Writer) []error {
		return []error{w.Head(began), w.Begin("fleet"), w.Finish(fleet), w.Begin("fleet"), w.Finish(fleet), w.End()}
	}), "out of place")
	wantRefused(t, "given up", written(t, func(w *Writer) []error {
		return []error{w.Head(began), w.Fail(*api.Problemf(api.Unavailable, "group 2 is down"))}
	}), "group 2 is down")
}

func TestLongRunsOfChangesAreSplit(t *testing.T) {
	var events []api.Event
	for i := range api.MaxBatch + 100 {
		r := bare(fmt.Sprintf("%05d", i), 1)
		if i > api.MaxBatch {
			r.Value = make([]byte, 60_000)
		}
		events = append(events, event(api.Enter, r))
	}
	_, records, err := load(written(t, func(w *Writer) []error {
		return []error{w.Head(began), w.Begin("fleet"), w.Changes(events), w.Finish(fleet), w.End()}
	}))
	if err != nil || len(records) != len(events) {
		t.Errorf("got %d records, %v", len(records), err)
	}
}

func TestReplayNoticesAnotherFile(t *testing.T) {
	c, _, err := load(sample(t))
	if err == nil {
		err = c.Replay(bytes.NewReader(sample(t)), c.Collections, nil)
	}
	if err == nil || !strings.Contains(err.Error(), "another backup") {
		t.Errorf("got %v", err)
	}
}

// FuzzBackup also mends the checksums, which would otherwise stop nearly every input.
func FuzzBackup(f *testing.F) {
	f.Add(sample(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Scan(bytes.NewReader(data))
		var file bytes.Buffer
		w := NewWriter(&file)
		for rest := data[min(len(magic)+1, len(data)):]; len(rest) >= headerSize; {
			end := min(headerSize+int(rest[3])<<8+int(rest[4]), len(rest))
			_ = w.Write(Frame{Kind(rest[0]), rest[headerSize:end]})
			rest = rest[min(end+checksumSize, len(rest)):]
		}
		c, err := Scan(bytes.NewReader(file.Bytes()))
		if err != nil {
			return
		}
		seen := make(map[[2]string]bool)
		err = c.Replay(&file, c.Collections, func(into *Collection, records []api.Record) error {
			for _, r := range records {
				key := [2]string{into.Name, r.ID}
				if seen[key] || r.Version > into.TopVersion {
					return fmt.Errorf("%q comes twice, or is too new", key)
				}
				seen[key] = true
			}
			return nil
		})
		if err != nil {
			t.Fatalf("a backup that passed its check: %v", err)
		}
	})
}
