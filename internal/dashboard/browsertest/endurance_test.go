package browsertest

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/parterre-kv/parterre/client"
)

func TestItReconnects(t *testing.T) {
	f := start(t, 3)
	f.write("fleet", at("a", 1, 1), at("b", 2, 2))
	p := open(t, f.origin)
	p.enter("#filter", "lat > 0")
	p.awaitText("#match-count", "2 matches")

	p.tolerate("net::ERR_", "503")
	f.servers.Kill(0)
	p.awaitText("#outage", "does not answer")
	p.awaitText("#liveness", "Reconnecting")
	f.write("fleet", client.OpDelete("a"), at("c", 3, 3), at("d", 4, 4))
	must(t, f.servers.Restart(0))
	p.await("#record-count, #liveness, #outage, #plot-warning", `^3 records Live$`)
	p.await("#match-count, #event-totals", `^3 matches 2 enter · 0 update · 1 exit$`)

	must(t, f.servers.Stop(2))
	p.await("#health, .server.down", `^1 of 3 down s3 down$`)
}

// A watch that resumes in a collection which was made again starts with a reset.
func TestItStartsAfreshAfterAReset(t *testing.T) {
	f := start(t, 3)
	f.write("fleet", at("a", 1, 1), at("b", 2, 2))
	p := open(t, f.origin)
	p.await("#record-count, #liveness", `^2 records Live$`)

	p.tolerate("net::ERR_", "503")
	must(t, f.servers.Stop(0))
	must(t, f.Collection("fleet").Drop(t.Context()))
	f.write("fleet", at("c", 3, 3))
	must(t, f.servers.Restart(0))
	p.await("#record-count, #liveness, #plot-census", `^1 record Live 1 in view$`)
}

func TestItOpensWhileAGroupIsDown(t *testing.T) {
	f := start(t, twoRegions)
	f.declare("grid", client.Spec{Repartition: client.Manual})
	f.write("grid", lattice(2, 2)...)
	f.cut("grid", "lon", client.Float(20.005))
	for i := 3; i < twoRegions; i++ {
		f.servers.Kill(i)
	}
	p := newPage(t, f.origin)
	p.tolerate("503")
	p.do(chromedp.Navigate(f.origin))
	p.await("#health, #troubles", `^3 of 6 down Group \d has no leader`)
	p.awaitText("#regions", "lon up to 20.005")
	p.awaitText("#plot-warning", "out of date")

	for i := 3; i < twoRegions; i++ {
		must(t, f.servers.Restart(i))
	}
	p.await("#liveness, #plot-warning, #plot-census, #health", `^Live 4 in view 6 servers up$`)
}

func TestAHiddenTabGivesUpItsConnection(t *testing.T) {
	f := start(t, 1)
	f.write("fleet", at("a", 1, 1))
	p := open(t, f.origin)
	p.awaitText("#liveness", "Live")
	const unwatched = `fetch("metrics").then(reply => reply.text()).then(text => text.includes("\nparterre_watches 0\n"))`

	eval[chromedp.Void](p, `{
		const now = performance.now.bind(performance);
		performance.now = () => now() + 60_000;
		Object.defineProperty(document, "hidden", {value: true, configurable: true});
	}`)
	eventually(t, func() error {
		if f.write("fleet", at("b", 2, 2)); !eval[bool](p, unwatched) {
			return errors.New("the watch is still open")
		}
		return nil
	})
	f.write("fleet", at("c", 3, 3))
	eval[chromedp.Void](p, `delete document.hidden; document.dispatchEvent(new Event("visibilitychange"))`)
	p.await("#record-count, #liveness", `^3 records Live$`)
}

func TestManyRecords(t *testing.T) {
	f := start(t, 1)
	all := lattice(410, 500)
	f.write("grid", all[:100_000]...)
	p := open(t, f.origin)
	p.await("#liveness, #plot-warning, #plot-census", `^Live 100,000 in view$`)

	t.Log("The page takes input under a flood of updates, and then catches up.")
	flood, stop := context.WithCancel(t.Context())
	defer stop()
	flooded := make(chan error, 1)
	go func() {
		var err error
		for i := 0; err == nil && flood.Err() == nil; i = (i + 5000) % 100_000 {
			_, err = f.Collection("grid").Batch(t.Context(), all[i:i+5000])
		}
		flooded <- err
	}()
	p.awaitTrue(`document.querySelector("#heat .tick")`)
	p.keys("+")
	p.awaitText("#plot-census", "outside")
	stop()
	must(t, <-flooded)
	f.write("grid", client.OpDelete("r000c000"))
	p.await("#record-count, #liveness", `^99,999 records Live$`)

	t.Log("It says what it leaves out, whether the collection grows past its limit or was so already.")
	f.write("grid", append(all[100_000:], all[0])...)
	for range 2 {
		p.await("#plot-warning", `has 200,000 records.* leaves out 5,000`)
		p.enter("#filter", "column = 7")
		p.await("#record-count, #match-count", `^205,000 records 410 matches$`)
		p.do(chromedp.Reload())
	}
}

func TestLargeRecords(t *testing.T) {
	f := start(t, 1)
	const records = 1700 // of 80,000 bytes each in base64, which passes 128 MiB
	for i := 0; i < records; i += 100 {
		var ops []client.Op
		for id := i; id < i+100; id++ {
			ops = append(ops, client.OpPut(fmt.Sprint(id), nil, client.WithValue(make([]byte, 60_000))))
		}
		f.write("blobs", ops...)
	}
	p := open(t, f.origin)
	p.await("#record-count, #plot-warning", `^1,700 records The plot has 1,67\d records.* leaves out 2\d`)
}
