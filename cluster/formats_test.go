package cluster_test

import (
	"archive/zip"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
)

// Each sample in testdata is the folders of a server and of a device, as one
// version of the formats has them. A sample of a release is never made again.
var sampleName = flag.String("write-samples", "", "write today's formats to testdata, under this `name`")

var sampleObject = strings.Repeat("pixel", 1000)

const (
	sampleRecords = 60
	sampleAttrs   = `{"f":1.5,"i":9007199254740993,"on":true,"s":"é","seen":"2026-01-02T03:04:05.000000006Z","tags":["a","b"]}`
)

func (f *fixture) sampleDevice() *basil.Device {
	f.t.Helper()
	d, err := basil.Open(f.t.Context(), basil.Config{Dir: filepath.Join(f.dir, "device"), Addrs: f.Addrs()[:1], Quota: 1 << 20})
	f.check(err)
	f.t.Cleanup(func() { d.Close() })
	return d
}

// nextPhoto takes one object from a named subscription, and leaves it there.
func (f *fixture) nextPhoto(d *basil.Device, publish string) (o basil.Object) {
	f.t.Helper()
	s, err := d.Subscribe(f.t.Context(), basil.Interest{Name: "photos", Filter: basil.Key("photos")})
	f.check(err)
	_, err = d.Put(f.t.Context(), "photos", strings.NewReader(publish), basil.Meta{})
	f.check(err)
	for o, err = range s.Objects(f.t.Context()) {
		break
	}
	f.check(errors.Join(err, s.Close()))
	return o
}

// One sample has its whole history in its logs, and the other in snapshots. That
// history has every kind of command but those of a recovery.
func TestWriteSamples(t *testing.T) {
	if *sampleName == "" {
		t.Skip("it runs with -write-samples")
	}
	for kind, snapshotBytes := range map[string]int64{"log": 0, "snapshot": 1} {
		f := startWith(t, 1, func(_ int, cfg *cluster.Config) {
			cluster.SetSnapshotBytes(cfg, snapshotBytes)
			cluster.SetFileTimes(cfg, domains.Times{Lease: time.Hour, Round: time.Hour}) // Its drafts stay, and are due.
		})
		c := f.client(0)
		f.ok("PUT fleet", `{"attributes":{"f":"float","i":"int","on":"bool","s":"string","seen":"time","tags":"set","x":"int"},"repartition":"manual"}`)
		w := f.watch(0, "fleet", "x = 59")
		w.expect("ready")
		w.close()
		for range 5 {
			f.check(f.Add())
		}
		f.settle(c, "[3 3]")
		f.fill("fleet", sampleRecords, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
		f.ok("POST fleet/repartition", `{"axis":"x"}`)
		f.ok("PUT fleet/records/typed", `{"attrs":`+sampleAttrs+`,"value":"AAEC","ttl":"876000h"}`)
		f.ok("PUT fleet/records/brief", `{"ttl":"1ms"}`)
		f.eventually("an expiry", func() bool { return f.do("GET fleet/records/brief", "").HTTP == 404 })
		f.ok("PUT gone/records/a", `{}`)
		f.ok("DELETE gone", "")
		f.wantClean(c, sampleRecords+1)
		for i := 6; i > 1; i-- {
			f.check(c.Remove(t.Context(), fmt.Sprint("s", i)))
		}
		files := f.domain(0, "clips")
		f.saveFile(files, "match/goal", numbered(3000))
		patch := f.draft(files, "match/goal", 0, "patched")
		f.check(errors.Join(patch.SetAttrs(client.Attrs{"minute": client.Int(12)}), patch.Close()))
		d := f.sampleDevice()
		f.nextPhoto(d, sampleObject)
		f.check(d.Close())

		for _, group := range []string{"0-*", "metadata-*"} {
			snapshots := func() string {
				names, _ := filepath.Glob(filepath.Join(f.dir, "s1", "groups", group, "snapshots", "*"))
				return fmt.Sprint(names)
			}
			for range 2 * snapshotBytes {
				before := snapshots()
				f.eventually("a snapshot", func() bool {
					f.ok("PUT fleet", `{"axis":"x"}`)
					f.do("DELETE fleet/records/"+strings.Repeat("x", 500), "")
					return snapshots() != before
				})
			}
		}
		f.check(errors.Join(f.Close(), os.WriteFile(filepath.Join(f.dir, "token"), []byte(w.token), 0o600)))
		for i := 1; i < 6; i++ {
			f.wipe(i)
		}
		file, err := os.Create(filepath.Join("testdata", *sampleName+"-"+kind+".zip"))
		f.check(err)
		archive := zip.NewWriter(file)
		f.check(errors.Join(archive.AddFS(os.DirFS(f.dir)), archive.Close(), file.Close()))
	}
}

func TestEverySampleOpensWhole(t *testing.T) {
	samples, _ := filepath.Glob("testdata/*.zip")
	if len(samples) < 2 {
		t.Fatalf("the samples are %q", samples)
	}
	for _, sample := range samples {
		t.Run(filepath.Base(sample), func(t *testing.T) {
			archive, err := zip.OpenReader(sample)
			if err != nil {
				t.Fatal(err)
			}
			defer archive.Close()
			f := startWith(t, 1, func(_ int, cfg *cluster.Config) {
				cluster.SetFileTimes(cfg, domains.Times{Lease: time.Hour, Grace: time.Hour, Round: pollEvery})
				if err := os.CopyFS(filepath.Dir(cfg.Dir), archive); err != nil {
					t.Fatal(err)
				}
			})
			f.wantIDs("fleet", "x >= 58 OR A_CONTAINS(tags, ('b'))", id(58), id(59), "typed")
			if r := f.ok("GET fleet/records/typed", ""); string(r.Attrs) != sampleAttrs || string(r.Value) != "\x00\x01\x02" || r.Expires.Year() < 2100 {
				t.Errorf("got %s", r.text)
			}
			if r := f.ok("GET fleet", ""); r.Axis != "x" || r.LastDecision == nil {
				t.Errorf("got %s", r.text)
			}
			f.refused("GET gone/records/a", "", "collection_not_found", "gone")
			if report, err := f.client(0).Check(t.Context()); err != nil || len(report.Problems) > 0 || report.Records <= sampleRecords {
				t.Errorf("check gave %+v, %v", report, err)
			}

			// The token is from before the cluster grew and shrank.
			token, err := os.ReadFile(filepath.Join(f.dir, "token"))
			f.check(err)
			f.watch(0, "fleet", "x = 59", "after="+string(token)).expect("enter "+id(59), "ready")

			files := cloudlet.In(f.client(0), "clips")
			f.wantFile(files, "match/goal", "patched"+numbered(3000)[7:])
			if described, err := files.Describe(t.Context()); described.BlockSize != 1<<10 || len(f.names(files.Find(t.Context(), client.Eq("minute", 12)))) != 1 {
				t.Errorf("the domain is %+v (%v), or its file has lost its attribute", described, err)
			}
			f.eventually("the patch's draft deleting the block that it dropped", func() bool { return f.fileBlocks() == 3 })

			d := f.sampleDevice()
			if o := f.nextPhoto(d, "later"); o.Size != int64(len("later")) {
				t.Errorf("the subscription went on with %+v", o)
			}
			for o, err := range d.Find(t.Context(), basil.Query{Filter: client.Gt("size", 100)}) {
				f.check(err)
				r, err := d.Fetch(t.Context(), o)
				f.check(err)
				defer r.Close()
				if text, _ := io.ReadAll(r); string(text) == sampleObject && o.Owner == d.ID() {
					return
				}
			}
			t.Error("the device does not have its object")
		})
	}
}
