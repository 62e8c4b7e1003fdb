package cluster_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"testing/iotest"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestFiles(t *testing.T) {
	testpace.Works(t)
	f := startWith(t, 3, func(_ int, cfg *cluster.Config) { cfg.Cache.Memory = 1 << 20 })
	f.runTogether(map[string]func(*testing.T, *fixture){
		"fstest": filesPassFSTest, "flags": filesTakeTheFlagsOfOS, "versions": readersSeeOneVersion, "attributes": filesAreFoundByAttribute,
		"listing": listingsPage, "domains": domainsHaveSettings, "http": filesOverHTTP, "refusals": filesRefusedOverHTTP, "steps": stepsAreSafeToRepeat,
	})
	f.run("kill", aWriterOutlivesItsServer)
}

func filesPassFSTest(t *testing.T, f *fixture) {
	d := f.domain(0, "fstest")
	f.check(fstest.TestFS(d.FS(t.Context())))
	sizes := map[string]int{"a.txt": 1, "a/b": 1024, "a/c/d": 2500, "a0": 0, "%_/é ?#*": 7}
	for name, size := range sizes {
		f.saveFile(d, name, numbered(size))
	}
	f.check(fstest.TestFS(d.FS(t.Context()), slices.Collect(maps.Keys(sizes))...))
	f.check(iotest.TestReader(f.openFile(d, "a/c/d", os.O_RDONLY), []byte(numbered(2500))))
}

func filesTakeTheFlagsOfOS(t *testing.T, f *fixture) {
	ctx, d := t.Context(), f.domain(1, "flags")
	f.wantError("no file to read", failure(d.Open(ctx, "log")), fs.ErrNotExist)
	f.wantError("no file to write", failure(d.OpenFile(ctx, "log", os.O_WRONLY)), fs.ErrNotExist)
	f.wantError("no file to remove", d.Remove(ctx, "log"), fs.ErrNotExist)
	f.wantError("a bad name", failure(d.Create(ctx, "../log")), fs.ErrInvalid)
	f.wantError("flags at odds", failure(d.OpenFile(ctx, "log", os.O_TRUNC)), fs.ErrInvalid)

	first, second := f.draft(d, "log", os.O_CREATE|os.O_EXCL, "one "), f.draft(d, "log", os.O_CREATE|os.O_EXCL, "other")
	f.wantError("before a sync", failure(d.Stat(ctx, "log")), fs.ErrNotExist)
	f.check(first.Close())
	f.wantError("the second to create it", second.Close(), fs.ErrExist)
	f.wantError("a later one", failure(d.OpenFile(ctx, "log", os.O_WRONLY|os.O_CREATE|os.O_EXCL)), fs.ErrExist)
	f.wantError("after a close", failure(first.Write(nil)), fs.ErrClosed)
	f.wantError("a reader's write", failure(f.openFile(d, "log", os.O_RDONLY).Write([]byte("x"))), fs.ErrPermission)

	first, second = f.draft(d, "log", os.O_APPEND, "two"), f.draft(d, "log", os.O_APPEND, "lost")
	f.check(first.Sync())
	f.wantError("the second to append", second.Sync(), cloudlet.ErrChanged)
	f.check(failure(first.Write([]byte(" unsynced"))))
	first.Discard()
	f.wantFile(d, "log", "one two")

	patch := f.draft(d, "log", 0, "ONE")
	f.check(failure(patch.Seek(3000, io.SeekEnd)))
	f.check(errors.Join(failure(patch.Write([]byte("!"))), patch.Close()))
	f.wantFile(d, "log", "ONE two"+strings.Repeat("\x00", 3000)+"!")

	short := f.draft(d, "log", create, "cut short")
	f.wantError("too large", failure(short.WriteAt([]byte("x"), 1<<40)), fs.ErrInvalid)
	f.wantError("a close after that", short.Close(), fs.ErrInvalid)
	if info, err := d.Stat(ctx, "log"); info.Size != 3008 {
		t.Errorf("got %+v, %v", info, err)
	}

	f.saveFile(d, "folder/file", "")
	f.wantError("a file where a folder is", failure(d.Create(ctx, "folder")), client.ErrConflict)
	f.wantError("a folder where a file is", failure(d.Create(ctx, "log/a/b")), client.ErrConflict)
}

func readersSeeOneVersion(t *testing.T, f *fixture) {
	const size = 5000
	d := f.domain(0, "versions")
	f.saveFile(d, "f", strings.Repeat("a", size))
	old := f.openFile(d, "f", os.O_RDONLY)
	var writers sync.WaitGroup
	for server, flag := range []int{create, create, 0} {
		d := f.domain(server, "versions")
		writers.Go(func() {
			for round := range 6 {
				file, err := d.OpenFile(t.Context(), "f", os.O_WRONLY|flag)
				if err == nil {
					err = errors.Join(failure(file.Write(bytes.Repeat([]byte{byte('b' + 6*server + round)}, size))), file.Close())
				}
				if err != nil && (flag == create || !errors.Is(err, cloudlet.ErrChanged)) {
					t.Error(err)
				}
			}
		})
	}
	var written atomic.Bool
	go func() { writers.Wait(); written.Store(true) }()
	for !written.Load() {
		if text := f.do("GET /v1/domains/versions/files/f", "").text; len(text) != size || strings.Trim(text, text[:1]) != "" {
			t.Errorf("a reader saw %q", slices.Compact([]byte(text)))
		}
	}
	f.check(d.Remove(t.Context(), "f"))
	if got, err := io.ReadAll(old); string(got) != strings.Repeat("a", size) {
		t.Errorf("the first reader saw %q, %v", slices.Compact(got), err)
	}
}

func filesAreFoundByAttribute(t *testing.T, f *fixture) {
	ctx, d := t.Context(), cloudlet.In(f.client(2), "found")
	f.check(failure(d.Collection().Declare(ctx, client.Spec{Attributes: map[string]client.Type{"minute": client.TypeInt}})))
	for minute, name := range []string{"a", "bb", "ccc"} {
		file := f.draft(d, name, create, name)
		f.wantError("a reserved name", file.SetAttrs(client.Attrs{"size": client.Int(1)}), fs.ErrInvalid)
		f.check(file.SetAttrs(client.Attrs{"minute": client.String("late")}))
		f.wantError("a wrong type", file.Sync(), fs.ErrInvalid)
		f.check(errors.Join(file.SetAttrs(client.Attrs{"minute": client.Int(int64(minute))}), file.Close()))
	}
	f.check(f.draft(d, "a", os.O_APPEND, "nd more").Close())
	for info, err := range d.Find(ctx, client.Eq("name", "a")) {
		if stat, _ := d.Stat(ctx, "a"); !reflect.DeepEqual(info, stat) || info.Size != 8 || len(info.Attrs) != 1 || time.Since(info.Modified) > patience {
			t.Errorf("found %+v, %v; stat gave %+v", info, err, stat)
		}
	}
	if got := f.names(d.Find(ctx, client.Where("minute < 2 AND size > 1"))); !slices.Equal(got, []string{"a", "bb"}) {
		t.Errorf("found %s", got)
	}
	f.refused("PUT files:found/records/a", `{}`, "forbidden", "describes files")
	f.refused("DELETE files:found", "", "forbidden", "describes files")
	f.refused("POST files::drafts/search", `{}`, "forbidden", "private")
}

func listingsPage(t *testing.T, f *fixture) {
	d := f.domain(0, "listing")
	all := []string{"a-", "a/1", "a/2", "a/3", "a/x/1", "a0", "b%/1", "b_/1", "c"}
	for _, name := range all {
		f.saveFile(d, name, "")
	}
	for query, want := range map[string][]string{
		"": all, "shallow=true": {"a-", "a/", "a0", "b%/", "b_/", "c"}, "prefix=a/&shallow=true": {"a/1", "a/2", "a/3", "a/x/"},
		"prefix=b_": {"b_/1"}, "prefix=b%25": {"b%/1"}, "prefix=%5C": nil,
	} {
		for _, limit := range []int{1, 2, 1000} {
			var got []string
			for page := (api.Listing{}); ; {
				r := f.ok(fmt.Sprintf("GET /v1/domains/listing/files?%s&limit=%d&after=%s", query, limit, url.QueryEscape(page.Next)), "")
				f.check(api.Unmarshal(api.JSON, []byte(r.text), &page))
				for _, file := range page.Files {
					got = append(got, file.Name)
				}
				if got = append(got, page.Folders...); page.Next == "" {
					break
				}
			}
			if slices.Sort(got); !slices.Equal(got, want) {
				t.Errorf("%q by %d gave %s", query, limit, got)
			}
		}
	}
	if got := f.names(d.List(t.Context(), "a/")); !slices.Equal(got, all[1:5]) {
		t.Errorf("got %s", got)
	}
}

func domainsHaveSettings(t *testing.T, f *fixture) {
	ctx, d := t.Context(), f.domain(0, "settings")
	f.saveFile(d, "f", numbered(3000))
	begun := f.draft(d, "g", create, "g")
	want := cloudlet.Settings{BlockSize: 4 << 10, Writers: cloudlet.WritersNone}
	f.check(failure(d.Declare(ctx, cloudlet.Settings{BlockSize: want.BlockSize})))
	f.check(failure(d.Declare(ctx, cloudlet.Settings{Writers: want.Writers})))
	if all, err := cloudlet.Domains(ctx, f.client(1)); !slices.Contains(all, cloudlet.Description{Name: "settings", Settings: want}) {
		t.Errorf("got %+v, %v", all, err)
	}
	f.wantError("a new file", failure(d.Create(ctx, "h")), fs.ErrPermission)
	f.wantError("one that was begun", begun.Close(), fs.ErrPermission)
	f.wantError("a removal", d.Remove(ctx, "f"), fs.ErrPermission)
	f.wantError("a drop", d.Drop(ctx), client.ErrConflict)
	f.wantError("a tiny block", failure(d.Declare(ctx, cloudlet.Settings{BlockSize: 1})), client.ErrInvalid)

	f.check(failure(d.Declare(ctx, cloudlet.Settings{Writers: cloudlet.WritersAll})))
	f.check(f.draft(d, "f", os.O_APPEND, "end").Close())
	f.wantFile(d, "f", numbered(3000)+"end")
	f.check(errors.Join(d.Remove(ctx, "f"), d.Drop(ctx)))
	f.wantError("after the drop", failure(d.Describe(ctx)), client.ErrNotFound)
	f.saveFile(d, "f", "")
	if again, err := d.Describe(ctx); again.BlockSize != 256<<10 {
		t.Errorf("made again, it is %+v (%v)", again, err)
	}
}

func aWriterOutlivesItsServer(t *testing.T, f *fixture) {
	d, text := cloudlet.In(f.client(0, 1), "kill"), numbered(4<<20)
	file := f.draft(d, "f", create, text[:2<<20])
	f.Kill(0)
	f.check(errors.Join(failure(io.WriteString(file, text[2<<20:])), file.Close()))
	f.wantFile(d, "f", text)
	f.wantFile(cloudlet.In(f.client(2), "fstest"), "a/c/d", numbered(2500))
	if usage, err := cloudlet.Stats(t.Context(), f.client(2)); len(usage.Servers) != 2 || !slices.Equal(usage.Silent, []string{"s1"}) || usage.Servers[0].Evictions == 0 {
		t.Errorf("got %+v, %v", usage, err)
	}
}

func TestTokensReachOnlyTheirDomains(t *testing.T) {
	testpace.Waits(t)
	s := startSecured(t, 1)
	as := func(role client.Role, domains ...string) *client.Client {
		token, err := s.root.CreateToken(s.ctx, client.Access{Name: fmt.Sprint(role, domains), Role: role, Domains: domains})
		s.check(err)
		return s.client(0, token)
	}
	writer, reader, admin := as(client.RoleWrite, "open", "curated"), as(client.RoleRead, "open"), as(client.RoleAdmin, "curated")
	s.check(failure(cloudlet.In(admin, "curated").Declare(s.ctx, cloudlet.Settings{Writers: cloudlet.WritersAdmins})))
	s.saveFile(cloudlet.In(admin, "curated"), "f", "curated")
	s.saveFile(cloudlet.In(writer, "open"), "f", "open")
	s.wantFile(cloudlet.In(reader, "open"), "f", "open")
	s.wantFile(cloudlet.In(writer, "curated"), "f", "curated")
	if got := s.names(cloudlet.In(reader, "open").Find(s.ctx, client.Gt("size", 0))); len(got) != 1 {
		t.Errorf("found %s", got)
	}
	if all, err := cloudlet.Domains(s.ctx, reader); len(all) != 1 || all[0].Name != "open" {
		t.Errorf("got %+v, %v", all, err)
	}
	for what, err := range map[string]error{
		"a reader's write":       failure(cloudlet.In(reader, "open").Create(s.ctx, "g")),
		"a reader's removal":     cloudlet.In(reader, "open").Remove(s.ctx, "f"),
		"another domain":         failure(cloudlet.In(reader, "curated").Open(s.ctx, "f")),
		"another's records":      failure(cloudlet.In(reader, "curated").Collection().Get(s.ctx, "f")),
		"a write among admins":   failure(cloudlet.In(writer, "curated").Create(s.ctx, "g")),
		"a writer's declaration": failure(cloudlet.In(writer, "curated").Declare(s.ctx, cloudlet.Settings{Writers: cloudlet.WritersAll})),
		"its attributes":         failure(cloudlet.In(writer, "curated").Collection().Declare(s.ctx, client.Spec{Axis: "size"})),
		"a collection":           failure(writer.Collection("open").Put(s.ctx, "a", nil)),
		"the whole cache":        failure(cloudlet.Stats(s.ctx, admin)),
	} {
		s.wantError(what, err, client.ErrDenied)
	}
}

func TestOnlyBlocksThatNoFileNeedsAreDeleted(t *testing.T) {
	testpace.Waits(t)
	const long, short = time.Hour, time.Millisecond
	f := start(t, 1)
	restart := func(times domains.Times) {
		cluster.SetFileTimes(f.Settings(0), times)
		f.check(errors.Join(f.Restart(0), f.WaitReady(t.Context())))
	}
	settlesAt := func(blocks int) {
		t.Helper()
		f.eventually(fmt.Sprint(blocks, " blocks"), func() bool { return f.fileBlocks() == blocks })
	}
	// A file has four blocks, of which a draft has sent three.
	ctx, d, text := t.Context(), f.domain(0, "tidy"), numbered(4<<10)
	f.saveFile(d, "graced", text)
	graced, open := f.openFile(d, "graced", os.O_RDONLY), f.draft(d, "open", create, text)
	settlesAt(4 + 3)
	f.check(d.Remove(ctx, "graced"))

	restart(domains.Times{Lease: short, Grace: short, Round: long})
	for _, name := range []string{"removed", "replaced", "patched"} {
		f.saveFile(d, name, text)
	}
	stale := f.openFile(d, "replaced", os.O_RDONLY)
	idle, discarded := f.draft(d, "idle", create, text), f.draft(d, "discarded", create, text)
	settlesAt(4*4 + 3*3)
	discarded.Discard()
	f.check(d.Remove(ctx, "removed"))
	f.saveFile(d, "replaced", "1")
	patch := f.draft(d, "patched", 0, text[:2<<10])
	f.check(errors.Join(failure(patch.WriteAt([]byte("X"), 0)), patch.Close()))

	restart(domains.Times{Lease: long, Grace: long, Round: pollEvery})
	settlesAt(4 + 3 + 1 + 4)
	f.wantError("a reader past its grace", failure(io.ReadAll(stale)), cloudlet.ErrChanged)
	f.wantError("a writer past its lease", idle.Close(), client.ErrConflict)
	f.check(open.Close())
	f.wantFile(d, "open", text)
	f.wantFile(d, "patched", "X"+text[1:])
	if got, err := io.ReadAll(graced); string(got) != text {
		t.Errorf("a reader within its grace got %d bytes, %v", len(got), err)
	}
}
