package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func (f *fixture) admin() *client.Client {
	c, err := client.New(client.Config{Addrs: f.Addrs()})
	f.check(err)
	f.t.Cleanup(func() { c.Close() })
	return c
}

func (f *fixture) backUp() *bytes.Reader {
	f.t.Helper()
	var file bytes.Buffer
	_, err := f.admin().Backup(f.t.Context(), &file)
	f.check(err)
	return bytes.NewReader(file.Bytes())
}

func (f *fixture) restore(ctx context.Context, file *bytes.Reader, opts client.RestoreOptions) (client.Restored, error) {
	return f.admin().Restore(ctx, io.NewSectionReader(file, 0, file.Size()), opts)
}

func (f *fixture) everyRecord(collection string) []reply {
	return f.ok("POST "+collection+"/search", `{"limit":10000}`).Records
}

// wantCopyOf checks a collection against the one that it was restored from.
func (f *fixture) wantCopyOf(source *fixture, collection string) {
	f.t.Helper()
	want, got := source.everyRecord(collection), f.everyRecord(collection)
	if len(got) != len(want) {
		f.t.Fatalf("%s has %d records, want %d", collection, len(got), len(want))
	}
	for i, r := range got {
		higher := r.Version > want[i].Version
		if r.Version = want[i].Version; !higher || !reflect.DeepEqual(r, want[i]) {
			f.t.Fatalf("%s has %+v at version %d, want %+v at a higher one", collection, r, got[i].Version, want[i])
		}
	}
	a, b := source.ok("GET "+collection, ""), f.ok("GET "+collection, "")
	if !reflect.DeepEqual(a.Attributes, b.Attributes) || a.Axis != b.Axis || !bytes.Equal(a.Position, b.Position) ||
		strings.Contains(a.text, `"manual"`) != strings.Contains(b.text, `"manual"`) {
		f.t.Errorf("%s is\n%s, want\n%s", collection, b.text, a.text)
	}
}

func TestBackupAndRestore(t *testing.T) {
	testpace.Works(t)
	one, nine := start(t, 1), start(t, 9)
	one.ok("PUT fleet", `{"attributes":{"n":"int","seen":"time","y":"float","x":"float"},"position":{"lat":"y","lon":"x"},"axis":"n","repartition":"manual"}`)
	one.ok("PUT empty", `{}`)
	one.ok("PUT restoring:paintings", `{}`)
	for range 3 { // Versions climb past any that a new cluster would give.
		one.fill("fleet", 3000, func(i int) string { return fmt.Sprintf(`{"n":%d}`, i) })
	}
	one.ok("PUT fleet/records/full", `{"attrs":{"n":9007199254740993,"seen":"2017-04-18T23:00:00.000000001Z","x":2,"tags":["a"],"ok":false},"value":"AP8=","ttl":"1h"}`)
	one.ok("PUT implied/records/a", `{"attrs":{"z":1,"a":2}}`) // Its axis is the first attribute, not the first name.
	one.ok("PUT brief/records/a", `{"ttl":"1s"}`)
	file := one.backUp()
	one.eventually("the expiry", func() bool { return one.do("GET brief/records/a", "").Code == "not_found" })

	nine.run("what is in the way is named", func(t *testing.T, f *fixture) {
		f.ok("PUT implied/records/a", `{"attrs":{"z":7}}`)
		_, err := f.restore(t.Context(), file, client.RestoreOptions{})
		if names := f.ok("GET /v1/collections", "").Collections; !errors.Is(err, client.ErrConflict) || !strings.Contains(err.Error(), `"implied" has 1`) || len(names) != 1 {
			t.Fatalf("got %v, and there are %q", err, names)
		}
		merged, err := f.restore(t.Context(), file, client.RestoreOptions{Merge: true, Collections: []string{"implied"}})
		if f.wantIDs("implied", "z = 7", "a"); err != nil || merged.Present != 1 {
			t.Errorf("a merge gave %+v, %v", merged, err)
		}
		f.ok("DELETE implied", "")
	})
	nine.run("a restore that wrote nothing claims nothing", func(t *testing.T, f *fixture) {
		f.ok("PUT implied", `{"attributes":{"z":"bool"}}`)
		if _, err := f.restore(t.Context(), file, client.RestoreOptions{}); !errors.Is(err, client.ErrConflict) {
			t.Fatalf("with a clash of types, got %v", err)
		}
		f.ok("DELETE implied", "")
		f.ok("PUT fleet/records/live", `{}`)
		if _, err := f.restore(t.Context(), file, client.RestoreOptions{}); err == nil || !strings.Contains(err.Error(), `"fleet" has 1`) {
			t.Fatalf("got %v", err)
		}
		f.ok("DELETE fleet/records/live", "")
	})
	nine.run("an interrupted restore is finished", func(t *testing.T, f *fixture) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		_, err := f.restore(ctx, file, client.RestoreOptions{Progress: func(done, _ int) {
			if done > 10 {
				cancel()
			}
		}})
		if !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
		f.refused("POST /v1/backup", "", "conflict", "a restore is unfinished")
		restored, err := f.restore(t.Context(), file, client.RestoreOptions{})
		if err != nil || restored.Present == 0 || restored.Present == 3002 {
			t.Fatalf("got %+v, %v", restored, err)
		}
		for _, name := range []string{"brief", "empty", "fleet", "implied", "restoring:paintings"} {
			f.wantCopyOf(one, name)
		}
		if names := f.ok("GET /v1/collections", "").Collections; len(names) != 5 {
			t.Errorf("there are %q", names)
		}
		if v := f.ok("PUT brief/records/a", `{}`).Version; v <= 9003 {
			t.Errorf("an id that had expired is back at version %d", v)
		}
		if _, err := f.restore(t.Context(), file, client.RestoreOptions{}); !errors.Is(err, client.ErrConflict) {
			t.Errorf("a finished restore, run again, gave %v", err)
		}
	})
	nine.run("a backup under writes and a move has a state at one cut", func(t *testing.T, f *fixture) {
		file, acknowledged := f.backUpUnderLoad()
		one.ok("DELETE fleet", "")
		_, err := one.restore(t.Context(), file, client.RestoreOptions{Collections: []string{"fleet"}})
		f.check(err)
		// The ids of one home were written in order, round after round.
		first, last := make(map[int]int), make(map[int]int)
		records := one.everyRecord("fleet")
		for _, r := range records[1:] {
			var n, round int
			_, _ = fmt.Sscanf(string(r.Attrs), `{"n":%d,"y":%d}`, &n, &round)
			home := homeOf(r.ID)
			if first[home] == 0 {
				first[home], last[home] = round, round
			}
			if round < acknowledged || round > last[home] || round < first[home]-1 {
				t.Fatalf("%s is of round %d; its home's earlier ids are of %d to %d, and %d was acknowledged", r.ID, round, first[home], last[home], acknowledged)
			}
			last[home] = round
		}
		if len(records) != 3001 {
			t.Errorf("there are %d records", len(records))
		}
	})
}

// backUpUnderLoad rewrites the fleet round after round, and moves its cuts, while
// a backup runs. It also returns the last round that was over when that began.
func (f *fixture) backUpUnderLoad() (*bytes.Reader, int) {
	var rounds atomic.Int64
	var over atomic.Bool
	var load sync.WaitGroup
	defer load.Wait()
	defer over.Store(true)
	load.Go(func() {
		for ; !over.Load(); rounds.Add(1) {
			r := f.do("POST fleet/batch", batchOf(3000, func(i int) string {
				return fmt.Sprintf(`{"op":"put","id":%q,"attrs":{"n":%d,"y":%d}}`, id(i), i, rounds.Load()+1)
			}))
			if len(r.Results) == 0 || strings.Contains(r.text, "error") {
				f.t.Errorf("a round failed: %.300s", r.text)
			}
		}
	})
	f.eventually("a round of writes", func() bool { return rounds.Load() > 0 })
	load.Go(func() { f.do("POST fleet/repartition", `{"cuts":[1000,2000]}`) })
	acknowledged := int(rounds.Load())
	return f.backUp(), acknowledged
}

func TestBasilWorksAfterARestore(t *testing.T) {
	testpace.Waits(t)
	old, fresh := start(t, 1), start(t, 1)
	dir, text := t.TempDir(), strings.Repeat("too long to be kept inline ", 1000)
	open := func(f *fixture) *basil.Device {
		d, err := basil.Open(t.Context(), basil.Config{Dir: dir, Addrs: f.Addrs()})
		f.check(err)
		return d
	}
	owner := open(old)
	o, err := owner.Put(t.Context(), "k", strings.NewReader(text), basil.Meta{})
	old.check(errors.Join(err, owner.Close()))
	file := old.backUp()

	// This device finds the new cluster first, and has it make a key for tickets.
	reader := fresh.device(0, false)
	restored, err := fresh.restore(t.Context(), file, client.RestoreOptions{})
	if err != nil || len(restored.Collections) != 2 || restored.Present != 1 {
		t.Fatalf("got %+v, %v", restored, err)
	}
	owner = open(fresh)
	defer owner.Close()
	o, err = reader.Stat(t.Context(), o.ID)
	fresh.check(err)
	bytes, err := reader.Fetch(t.Context(), o)
	fresh.check(err)
	defer bytes.Close()
	if got, err := io.ReadAll(bytes); string(got) != text {
		t.Errorf("fetched %d bytes, %v", len(got), err)
	}
	fresh.check(owner.Link(t.Context(), "another", o.ID))
}
