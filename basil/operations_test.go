package basil_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

func TestMetadataComesBackAsItWasPut(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join()
	v.ok(a.Declare(v.ctx, map[string]client.Type{"n": client.TypeInt, "taken": client.TypeTime}))
	v.gives(b.Find(v.ctx, basil.Query{Filter: client.Gt("n", 1)}), "")
	v.fails(a.Declare(v.ctx, map[string]client.Type{"n": client.TypeBool}), basil.ErrInvalid, `"n"`)

	data, before := noise(1000), time.Now()
	meta := basil.Meta{Description: "1-0", Position: &client.Point{Lat: 38.66, Lon: -9.2}, Attrs: client.Attrs{
		"n": client.Int(1<<53 + 1), "f": client.Float(2), "s": client.String("é"), "b": client.Bool(true),
		"taken": client.Time(before), "tags": client.Set("goal", "home"),
	}}
	put := must(a.Put(v.ctx, "match", bytes.NewReader(data), meta))
	want := basil.Object{
		ID: hashOf(data), Owner: a.ID(), Keys: []string{"match"}, Published: put.Published, Size: 1000,
		Description: meta.Description, Position: meta.Position, Attrs: meta.Attrs,
	}
	if got := must(b.Stat(v.ctx, put.ID)); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(put, want) || put.Published.Before(before) {
		t.Errorf("put %+v\n got %+v\nwant %+v", put, got, want)
	}
	for name, value := range meta.Attrs {
		filter := client.Eq(name, value)
		if name == "tags" {
			filter = client.And(client.Contains(name, "goal"), client.Within(*meta.Position, 100))
		}
		v.gives(b.Get(v.ctx, "match", basil.Query{Filter: filter}), "1-0")
	}

	here := client.Point{Lat: -33, Lon: 151}
	v.ok(a.Move(v.ctx, &here))
	if o := a.say("k", "moved"); *o.Position != here {
		t.Errorf("it was put at %v", o.Position)
	}
}

func TestSmallObjectsTravelInTheirMetadata(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join()
	for _, size := range []int{0, 1, 256} {
		if o := a.share("small", size); a.file(o.ID) != "" {
			t.Errorf("an object of %d bytes is stored", size)
		}
	}
	if o := a.share("large", 257); a.file(o.ID) == "" {
		t.Error("an object of 257 bytes is not stored")
	}
	v.ok(a.Close())
	for o, err := range b.Get(v.ctx, "small", basil.Query{}) {
		sent := b.Traffic().Edge.MessagesSent
		if v.ok(errors.Join(err, b.fetch(o))); b.Traffic().Edge.MessagesSent != sent {
			t.Errorf("fetching %d bytes took a message", o.Size)
		}
		var bare basil.Object
		v.ok(errors.Join(json.Unmarshal(must(json.Marshal(o)), &bare), b.fetch(bare)))
	}
}

func TestHierarchicalKeys(t *testing.T) {
	v := newVenue(t)
	a := v.join()
	all := must(a.PutInAll(v.ctx, "fct/di/ac", strings.NewReader("all"), basil.Meta{Description: "all"}))
	top, leaf := a.say("fct", "top"), a.say("fct/di/ac/1", "leaf")
	a.expectKeys("fct", "fct/di", "fct/di/ac", "fct/di/ac/1")
	if got := must(a.ListKeys(v.ctx, "fct/di/")); !slices.Equal(got, []string{"fct/di/ac", "fct/di/ac/1"}) {
		t.Errorf("got %q", got)
	}
	v.gives(a.Get(v.ctx, "fct/di", basil.Query{}), "all")
	v.gives(a.GetFromAll(v.ctx, "fct/di/ac", basil.Query{}), "all top")

	v.ok(a.LinkInAll(v.ctx, "x/y", leaf.ID))
	v.ok(a.UnlinkFromAll(v.ctx, "fct/di", all.ID))
	v.ok(a.Unlink(v.ctx, "fct", top.ID))
	a.expectKeys("fct/di/ac", "fct/di/ac/1", "x", "x/y")
	v.fails(errOf(a.Stat(v.ctx, top.ID)), basil.ErrNotFound, string(top.ID))
	v.fails(a.Unlink(v.ctx, "fct", all.ID), basil.ErrNotFound, "fct")
}

func TestRemovalTouchesOnlyOnesOwnAndFreesTheBytes(t *testing.T) {
	v := newVenue(t)
	a, b := v.join(), v.join()
	o := a.share("mine", 1000)
	v.ok(b.Link(v.ctx, "theirs", o.ID))
	v.fails(b.Unlink(v.ctx, "mine", o.ID), basil.ErrForbidden, "mine")
	v.fails(b.RemoveFromAll(v.ctx, o.ID), basil.ErrForbidden, "owner")

	v.ok(a.Remove(v.ctx, o.ID))
	a.expectKeys("theirs")
	v.ok(b.fetch(o))
	v.ok(a.RemoveFromAll(v.ctx, o.ID))
	if a.expectKeys(); a.file(o.ID) != "" || b.file(o.ID) == "" {
		t.Errorf("the owner has %q, and the downloader %q", a.file(o.ID), b.file(o.ID))
	}

	alone, linked := a.share("k", 1000), a.share("k", 1000)
	b.say("k", "b's")
	v.ok(b.Link(v.ctx, "other", linked.ID))
	if n := must(a.Delete(v.ctx, "k")); n != 2 || a.file(alone.ID) != "" || a.file(linked.ID) == "" {
		t.Errorf("deleted %d, leaving %q and %q", n, a.file(alone.ID), a.file(linked.ID))
	}
	v.ok(a.Link(v.ctx, "k", linked.ID))
	if n := must(a.DeleteFromAll(v.ctx, "k")); n != 1 || a.file(linked.ID) != "" {
		t.Errorf("deleted %d, leaving %q", n, a.file(linked.ID))
	}
	v.gives(a.Find(v.ctx, basil.Query{}), "b's")
}

func TestPutOfKnownBytesIsALink(t *testing.T) {
	v := newVenue(t)
	a, b, data := v.join(), v.join(), noise(1000)
	must(a.Put(v.ctx, "first", bytes.NewReader(data), basil.Meta{Description: "a's"}))
	o := must(b.Put(v.ctx, "second", bytes.NewReader(data), basil.Meta{Description: "b's"}))
	if o.Owner != a.ID() || o.Description != "a's" || !slices.Equal(o.Keys, []string{"first", "second"}) {
		t.Errorf("got %+v", o)
	}
	b.awaitState(o.ID, "own")
	v.ok(b.Unlink(v.ctx, "second", o.ID))
	b.awaitState(o.ID, "download")
}

func TestManyCallsAtOnceAndManyPages(t *testing.T) {
	if testing.Short() {
		t.Skip("takes over a thousand writes")
	}
	v := newVenue(t)
	a := v.join()
	const n = 1100
	var puts errgroup.Group
	for i := range n {
		puts.Go(func() error {
			return errOf(a.Put(v.ctx, "k", strings.NewReader(strconv.Itoa(i)), basil.Meta{Description: strconv.Itoa(i)}))
		})
	}
	if v.ok(puts.Wait()); a.Traffic().Edge.MessagesSent != 1+n {
		t.Errorf("a hello and %d puts took %d messages", n, a.Traffic().Edge.MessagesSent)
	}
	get := func(q basil.Query) []string { return must(drain(a.Get(v.ctx, "k", q), 0)) }
	oldest, newest := get(basil.Query{}), get(basil.Query{Order: basil.Newest, Limit: 1001})
	slices.Reverse(newest)
	if len(slices.Compact(slices.Sorted(slices.Values(oldest)))) != n || !slices.Equal(newest, oldest[n-1001:]) {
		t.Errorf("got %d oldest first, and %d newest first", len(oldest), len(newest))
	}
	if one, other := get(basil.Query{Order: basil.Random, Limit: 10}), get(basil.Query{Order: basil.Random, Limit: 10}); len(one) != 10 || slices.Equal(one, other) {
		t.Errorf("drew %v and %v", one, other)
	}
	if past := must(drain(a.GetUntil(v.ctx, "k", client.Filter{}, time.Now()), 0)); len(past) != n {
		t.Errorf("the past has %d", len(past))
	}
	if deleted := must(a.Delete(v.ctx, "k")); deleted != n {
		t.Errorf("deleted %d", deleted)
	}
}

func TestBadInputIsRefusedWithoutAMessage(t *testing.T) {
	v := newVenue(t)
	a, id := v.join(), hashOf(nil)
	put := func(key string, meta basil.Meta) error {
		return errOf(a.PutInAll(v.ctx, key, iotest.ErrReader(io.ErrClosedPipe), meta))
	}
	get := func(q basil.Query) error { return errOf(drain(a.Get(v.ctx, "k", q), 0)) }
	subscribe := func(i basil.Interest) error { return errOf(a.Subscribe(v.ctx, i)) }
	many := client.Attrs{}
	for i := range 33 {
		many[fmt.Sprint("a", i)] = client.Int(1)
	}
	for mention, err := range map[string]error{
		"empty":         put("a//b", basil.Meta{}),
		"255 bytes":     put(strings.Repeat("k", 256), basil.Meta{}),
		"64 levels":     put(strings.Repeat("k/", 64)+"k", basil.Meta{}),
		"1024 bytes":    put("k", basil.Meta{Description: strings.Repeat("d", 1025)}),
		"not UTF-8":     put("k", basil.Meta{Description: "\xff"}),
		"32 attributes": put("k", basil.Meta{Attrs: many}),
		`"owner"`:       put("k", basil.Meta{Attrs: client.Attrs{"owner": client.String("me")}}),
		"NaN":           put("k", basil.Meta{Attrs: client.Attrs{"x": client.Float(math.NaN())}}),
		"not 91":        put("k", basil.Meta{Position: &client.Point{Lat: 91}}),
		"181":           a.Move(v.ctx, &client.Point{Lon: 181}),
		"control":       a.Link(v.ctx, "a\n", id),
		`"../x"`:        errOf(a.Fetch(v.ctx, basil.Object{ID: "../x"})),
		`"ABC"`:         a.Remove(v.ctx, "ABC"),
		`"abc"`:         a.Unlink(v.ctx, "k", "abc"),
		`not ""`:        errOf(a.Stat(v.ctx, "")),
		`"/"`:           errOf(a.Delete(v.ctx, "/")),
		"needs a limit": get(basil.Query{Order: basil.Random}),
		"limit is -1":   get(basil.Query{Limit: -1}),
		"not an order":  get(basil.Query{Order: 7}),
		"pair up":       get(basil.Query{Filter: client.Where("TRUE) OR (TRUE")}),
		"finite":        get(basil.Query{Filter: client.Lt("size", math.Inf(1))}),
		"is -2":         subscribe(basil.Interest{Recent: -2}),
		"before it":     subscribe(basil.Interest{From: time.Unix(2, 0), Until: time.Unix(1, 0)}),
	} {
		v.fails(err, basil.ErrInvalid, mention)
	}
	if sent := a.Traffic().Edge.MessagesSent; sent != 1 {
		t.Errorf("%d messages were sent", sent)
	}
	v.fails(put("k", basil.Meta{}), io.ErrClosedPipe, "")
}

func TestBadFilterIsPlacedInTheCallersText(t *testing.T) {
	v := newVenue(t)
	a, bad := v.join(), client.Where("size > 1 AND nonsense = 2")
	for i, objects := range []iter.Seq2[basil.Object, error]{
		a.Find(v.ctx, basil.Query{Filter: bad}),
		a.Get(v.ctx, "k", basil.Query{Filter: bad}),
		a.GetUntil(v.ctx, "k", bad, time.Time{}),
		a.GetUntil(v.ctx, "k", bad, time.Unix(1, 0)),
	} {
		_, err := drain(objects, 0)
		v.fails(err, basil.ErrInvalid, "position 14")
		if detail, _ := errors.AsType[*client.Error](err); detail.Position != 14 {
			t.Errorf("call %d: %v, at %d", i, err, detail.Position)
		}
	}
}

func TestPutThatTheEdgeRefusesLeavesNoBytes(t *testing.T) {
	v := newVenue(t)
	a, data := v.join(), noise(1000)
	v.ok(a.Declare(v.ctx, map[string]client.Type{"n": client.TypeInt}))
	_, err := a.Put(v.ctx, "k", bytes.NewReader(data), basil.Meta{Attrs: client.Attrs{"n": client.String("many")}})
	if v.fails(err, basil.ErrInvalid, `"n"`); a.file(hashOf(data)) != "" {
		t.Error("the bytes are still stored")
	}
}
