package browsertest

import (
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/parterre-kv/parterre/client"
)

// inkAtMiddle is the opacity of the pixel in the middle of the plot. It reads a
// copy, since reading a canvas often draws a warning.
const inkAtMiddle = `((dots) => {
	const copy = new OffscreenCanvas(1, 1).getContext("2d");
	copy.drawImage(dots, -(dots.width >> 1), -(dots.height >> 1));
	return copy.getImageData(0, 0, 1, 1).data[3];
})(document.getElementById("plot-dots"))`

func TestRecordsShowAsTheyComeAndGo(t *testing.T) {
	f := start(t, 1)
	p := open(t, f.origin)
	p.awaitText("#no-collections", "parterre put --addr "+f.servers.Addrs()[0]+" fleet")
	p.awaitText("#health", "1 server up")

	f.declare("my fleet", client.Spec{})
	p.awaitText("#no-records", "'my fleet' my-file.csv")

	f.write("my fleet", at("bus-7", 30.27, -97.74))
	p.await("#record-count, #liveness, #no-records", `^1 record Live$`)
	p.awaitText("#plot-over", "97.74°W")
	p.awaitTrue(inkAtMiddle + " > 0")
	p.awaitText("#plot-key", "One region")

	p.hover(middle)
	p.await("#record", `^bus-7 Version \d+ lat 30.27 lon -97.74$`)
	p.do(chromedp.MouseClickXY(p.pixel(middle)))
	p.hover(spot{0.1, 0.9})
	p.awaitText("#heat-title", "Writes by lat")
	f.write("my fleet", at("bus-7", 30.271, -97.74))
	p.awaitText("#record", "lat 30.271")
	p.awaitTrue(`document.querySelector("#heat .tick")`)
	p.awaitTrue(`document.querySelector("#jfi .line").getAttribute("d")`)

	f.write("my fleet", client.OpDelete("bus-7"))
	p.awaitText("#record", "As last seen")
	p.awaitText("#record-count", "0 records")
	p.awaitTrue(inkAtMiddle + " === 0")

	p.tolerate("404")
	must(t, f.Collection("my fleet").Drop(t.Context()))
	p.awaitText("#no-collections", "No collections yet")
}

func TestTheFirstViewFramesTheBulk(t *testing.T) {
	f := start(t, 1)
	f.write("buses", append(lattice(10, 10), at("lost", 0, 0), at("astray", 0, 0), client.OpPut("nowhere", nil))...)
	f.write("pacific", at("fiji", -18, 178), at("samoa", -14, -172), at("tonga", -21, -175))
	p := open(t, f.origin)
	p.await("#plot-census", `^100 in view · 1 with no place on it · 2 outside`)
	p.click("#plot-census button")
	p.await("#plot-census", `^102 in view`)

	p.choose("#collection", "pacific")
	p.await("#plot-census", `^3 in view$`)
	p.await("#plot-over", `17\d°E.*180°.*17\d°W`)
	p.drag(spot{0.02, 0.02}, spot{0.9, 0.98})
	p.awaitText("#match-count", "3 matches")
	p.awaitTrue(`/BBOX\(17[\d.]+, -2[\d.]+, -1[67]/.test(filter.value)`)
}

func TestARareAttributeIsNotPlottedUnasked(t *testing.T) {
	f := start(t, 1)
	v := client.Attrs{"v": client.Float(1)}
	f.write("few", client.OpPut("a", v), client.OpPut("b", v), client.OpPut("c", v), client.OpPut("d", client.Attrs{"w": client.Float(5)}))
	p := newPage(t, f.origin)
	p.do(chromedp.Navigate(f.origin + "/#collection=typo"))
	p.await("#plot-census", `^3 in view · 1 with no place on it$`)
	p.awaitText("#not-found", "no collection typo")
}

func TestZoomAndPan(t *testing.T) {
	f := start(t, 1)
	f.write("grid", lattice(10, 10)...)
	p := open(t, f.origin)
	p.await("#plot-census", `^100 in view$`)
	for name, move := range map[string]func(){
		"wheel":  func() { p.wheel(middle, -400) },
		"button": func() { p.click(`[aria-label="Zoom in"]`) },
		"plus":   func() { p.keys("+") },
		"arrows": func() { p.keys(kb.ArrowUp + kb.ArrowUp) },
		"pinch":  func() { p.swipe([]spot{{0.45, 0.5}, {0.55, 0.5}}, []spot{{0.3, 0.5}, {0.7, 0.5}}) },
		"drag": func() {
			p.click(".switch label + label")
			p.drag(middle, spot{0.5, 0.1})
		},
	} {
		t.Log(name)
		move()
		p.await("#plot-census", `^\d\d? in view · \d+ outside`)
		p.keys("0")
		p.await("#plot-census", `^100 in view$`)
	}
}

func TestTheCutsMove(t *testing.T) {
	f := start(t, twoRegions)
	f.declare("grid", client.Spec{Repartition: client.Manual})
	f.write("grid", lattice(11, 11)...)
	p := open(t, f.origin)
	p.awaitText("#plot-key", "No cuts yet")
	p.await("#servers", `^0( s\d (leader|up)){3} 1( s\d (leader|up)){3}$`)

	const line = `document.querySelector("#plot-over .cut")?.getBBox()`
	f.cut("grid", "lon", client.Float(20.015))
	p.await("#regions", `^0 lon up to 20.015 22 records \S+ 1 lon from 20.015 99 records`)
	p.awaitTrue(line + `?.x < plot.clientWidth / 2 - 50`)
	before := eval[float64](p, line+`.x`)

	eval[chromedp.Void](p, `window.places = new Set(); new MutationObserver(() => places.add(%s?.x)).observe(plot, {subtree: true, attributes: true})`, line)
	f.cut("grid", "lon", client.Float(20.05))
	p.awaitTrue(`Math.abs(` + line + `?.x - plot.clientWidth / 2) < 0.01`)
	if !eval[bool](p, `[...places].some(x => x > %f + 0.1 && x < plot.clientWidth / 2 - 0.1)`, before) {
		t.Error("the cut jumped to its new place")
	}
	p.await("#decisions", `^On request .* lon at 20.05 .*On request .* lon at 20.015`)

	f.cut("grid", "lat", client.Float(10.05))
	p.awaitTrue(`Math.abs(` + line + `?.y - plot.clientHeight / 2) < 0.01`)
	eventually(t, func() error {
		f.write("grid", at("r010c000", 10.1, 20))
		if got := p.text("#regions .share"); got != "0% 100%" {
			return fmt.Errorf("the loads are %s", got)
		}
		return nil
	})

	f.cut("grid", "column", client.Float(5))
	p.awaitText("#plot-key", "The cuts are on column, which is not plotted")
	p.click("#plot-key button")
	p.awaitText("#plot-over", "column →")
	p.awaitTrue(`Math.abs(` + line + `?.x - plot.clientWidth / 2) < 0.01`)

	f.cut("grid", "name", client.String("c003"))
	p.awaitText("#regions", "name up to c003 33 records")
	p.awaitTrue(`!` + line)
	p.hover(middle)
	p.await("#record", `^r\d+c005 Version \d+, region 1`)
	p.click(`#regions [value="0"]`)
	p.awaitTrue(`document.querySelector('#regions [value="0"]').ariaPressed === "true"`)
	p.awaitText("#heat-title", "Writes by name")
	f.write("grid", lattice(1, 11)...)
	p.await("#heat", `c00\d`)
}

func TestAScatterPlotOfAnyTwoMeasures(t *testing.T) {
	f := start(t, 1)
	const wind = `Wind "gusts" \ (m/s)`
	for hour := range 48 {
		f.write("weather", client.OpPut(fmt.Sprint("h", hour), client.Attrs{
			"seen": client.Time(time.Date(2026, 3, 1, hour, 0, 0, 0, time.UTC)), wind: client.Float(float64(hour)), "__proto__": client.Float(1),
		}))
	}
	f.write("words", client.OpPut("a", client.Attrs{"text": client.String("x")}), client.OpPut("b", nil))
	p := open(t, f.origin)
	p.choose("#plot-x", "seen")
	p.choose("#plot-y", wind)
	p.await("#plot-over", `2026-03-02.*seen \(UTC\) →↑ Wind "gusts"`)
	p.drag(spot{0.01, 0.99}, spot{0.5, 0.01})
	p.awaitText("#match-count", "24 matches")

	p.choose("#plot-x", "__proto__")
	p.await("#plot-census", `^48 in view$`)
	p.drag(spot{0.4, 0.5}, spot{0.6, 0.01})
	p.awaitTrue(`filter.value.startsWith('"__proto__" BETWEEN')`)
	p.await("#results tbody", `^h24 24 1 2026-03-02T00:00:00Z`)

	p.choose("#collection", "words")
	p.await("#plot-census", `^2 in view$`)
}
