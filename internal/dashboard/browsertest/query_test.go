package browsertest

import (
	"fmt"
	"math"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/parterre-kv/parterre/client"
)

func TestAFilterGivesMatchesAndEvents(t *testing.T) {
	f := start(t, 1)
	f.write("grid", lattice(3, 10)...)
	p := open(t, f.origin)
	p.enter("#filter", "column < 2")
	p.awaitText("#match-count", "6 matches")
	p.await("#results", `^id column lat lon name r000c000 0 10 20 c000 r000c001 1 10 20.01 c001 r001c000 `)

	column := func(n float64) client.Attrs { return client.Attrs{"column": client.Float(n)} }
	f.write("grid", client.OpPatch("r000c005", column(1)), client.OpPatch("r000c005", column(0)), client.OpPatch("r000c005", column(9)))
	f.write("grid", client.OpDelete("r000c000"))
	p.await("#events", `^\S+ exit r000c000 deleted \S+ exit r000c005 changed \S+ update r000c005 \S+ enter r000c005$`)
	p.await("#match-count, #event-totals", `^5 matches 1 enter · 1 update · 2 exit$`)
	p.click("#show-updates")
	p.await("#events b", `^exit exit enter$`)

	p.click("#results button")
	p.awaitText("#record", "r000c001")

	p.tolerate("400")
	p.enter("#filter", "name <> '🚌' AND colum < 2")
	p.await("#filter-error", `position 17: .* nearest known name is "column"`)
	p.await("#filter-error mark, #matches", `^colum$`)
	p.click("#filter-clear")
	p.await("#filter-error, #matches", `^$`)
}

func TestARectangle(t *testing.T) {
	f := start(t, 1)
	f.write("grid", lattice(10, 10)...)
	p := open(t, f.origin)
	p.await("#plot-census", `^100 in view$`)
	p.drag(spot{0.01, 0.01}, middle)
	p.awaitText("#match-count", "25 matches")
	p.await("#results tbody", `^r005c000 `)
	p.awaitTrue(`document.querySelector(".rectangle")`)
	f.write("grid", at("walker", 10.07, 20.02))
	p.await("#events", `enter walker$`)

	p.enter("#filter", "column = 0 OR column = 9")
	p.awaitText("#match-count", "20 matches")
	p.awaitTrue(`!document.querySelector(".rectangle")`)
	p.drag(spot{0.01, 0.99}, middle)
	p.await("#match-count", `^5 matches`)

	p.click("#filter-clear")
	p.keys(kb.Enter)
	p.await("#match-count", `^[4-6]\d matches`)

	p.do(chromedp.EmulateViewport(390, 800, chromedp.EmulateMobile, chromedp.EmulateTouch))
	p.awaitTrue(`document.getElementById("plot-dots").width < 390`)
	p.swipe([]spot{{0.01, 0.99}}, []spot{{0.99, 0.5}})
	p.awaitText("#match-count", "50 matches")
	if width := eval[int](p, `document.documentElement.scrollWidth`); width > 390 {
		t.Errorf("on a phone, the page is %d pixels wide", width)
	}
}

func TestUsersTextStaysText(t *testing.T) {
	f := start(t, twoRegions)
	markup := func(of string) string { return fmt.Sprintf(`<img src=%s>&lt;`, of) }
	collection, id, name, value := markup("c")+"/?#%", markup("i"), markup("n"), markup("v")
	f.declare(collection, client.Spec{Repartition: client.Manual})
	put := client.OpPut(id, client.Attrs{
		name: client.String(value), markup("x"): client.Float(1), "y": client.Float(1), "z": client.Set(markup("s")), "constructor": client.Null(),
	})
	f.write(collection, put)
	f.cut(collection, name, client.String(value))

	p := open(t, f.origin)
	p.enter("#filter", `"`+name+`" = '`+value+`'`)
	p.awaitText("#match-count", "1 match")
	p.awaitText("#heat-title", name)
	f.write(collection, put)
	p.click("#results button")
	for selector, texts := range map[string][]string{
		"#collection": {collection}, "#results": {id, name, value, markup("s")}, "#record": {id, name, value}, "#events": {id},
		"#plot-over": {markup("x")}, "#plot-x": {markup("x")}, "#plot-key": {name}, "#regions": {name, value}, "#decisions": {name, value},
		"#heat": {value[:12]},
	} {
		for _, text := range texts {
			p.awaitText(selector, text)
		}
	}
	p.tolerate("400")
	p.enter("#filter", markup("f"))
	p.awaitText("#filter-error", markup("f"))
	if images := eval[int](p, `document.images.length`); images != 1 {
		t.Errorf("there are %d images, and only the logo should be one", images)
	}
}

func TestLongIntegersAreExact(t *testing.T) {
	f := start(t, twoRegions)
	f.declare("serials", client.Spec{Repartition: client.Manual, Attributes: map[string]client.Type{"n": client.TypeInt}})
	for id, n := range map[string]int64{"a": 1<<53 + 1, "b": math.MaxInt64, "c": math.MinInt64 + 1} {
		f.write("serials", client.OpPut(id, client.Attrs{"n": client.Int(n)}))
	}
	f.cut("serials", "n", client.Int(1<<53+3))
	p := open(t, f.origin)
	p.awaitText("#regions", "n up to 9007199254740995")
	p.await("#plot-census", `^3 in view$`)
	p.drag(spot{0.01, 0.01}, spot{0.99, 0.99})
	p.awaitText("#results", "a 9007199254740993 b 9223372036854775807 c -9223372036854775807")
	p.click("#results button")
	p.awaitText("#record", "region 0 n 9007199254740993")
}

func TestLookingIsNoDemand(t *testing.T) {
	f := start(t, twoRegions)
	f.write("grid", lattice(10, 10)...)
	p := open(t, f.origin)
	p.enter("#filter", "column < 5")
	p.await("#record-count, #match-count", `^100 records 50 matches$`)
	report, err := f.Collection("grid").Fairness(t.Context())
	must(t, err)
	if len(report.History) == 0 {
		t.Fatal("not even the writes were counted")
	}
	for _, figures := range report.History {
		if figures.Searches > 0 {
			t.Errorf("the page counted as %d searches", figures.Searches)
		}
	}
	for _, region := range report.Regions {
		if region.SearchTouches > 0 {
			t.Errorf("the page touched %d records of region %d", region.SearchTouches, region.Group)
		}
	}
}
