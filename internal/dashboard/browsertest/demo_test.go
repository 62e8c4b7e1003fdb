package browsertest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/demo"
	"github.com/parterre-kv/parterre/internal/importer"
)

var picture = flag.String("picture", "", "have TestPicture write a PNG of the demo to `FILE`")

// terminal keeps what the demo prints.
type terminal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *terminal) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *terminal) await(test *testing.T, pattern string) (groups []string) {
	test.Helper()
	eventually(test, func() error {
		t.mu.Lock()
		defer t.mu.Unlock()
		if groups = regexp.MustCompile(pattern).FindStringSubmatch(t.text.String()); groups == nil {
			return fmt.Errorf("no %s in\n%s", pattern, &t.text)
		}
		return nil
	})
	return groups
}

// openDemo runs the demo until the test ends, and opens the address that it prints.
func openDemo(t *testing.T, config demo.Config) (*page, *terminal) {
	chromium(t)
	out, ended := new(terminal), make(chan error, 1)
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	go func() { ended <- demo.Run(ctx, config, out) }()
	t.Cleanup(func() {
		stop()
		must(t, <-ended)
	})
	return open(t, out.await(t, `Open the dashboard: +(http://\S+)/`)[1]), out
}

func (p *page) press(action string) {
	p.t.Helper()
	p.click(fmt.Sprintf(`#demo button[value=%q]:not([aria-disabled])`, action))
}

func TestTheDemosButtons(t *testing.T) {
	p, out := openDemo(t, demo.Config{})
	p.await("#record-count, #liveness, #health", `^3,000 records Live 9 servers up$`)
	p.awaitText("#decisions", "Demand drifted")

	p.press("freeze")
	p.awaitText("#demo", "Unfreeze the cuts")
	p.press("move")
	out.await(t, `(?s)The cuts are frozen.*The crowd moves on`)
	p.await("#figures", `JFI\) 0\.[3-6]`)
	p.awaitText("#uneven", "manual")
	p.press("unfreeze")
	out.await(t, `(?s)follow the load again.* moved\n`)
	p.await("#figures", `JFI\) (0\.9|1\.0)`)

	p.tolerate("503")
	for down := 1; down <= 2; down++ {
		p.press("kill")
		p.await("#health, #troubles", fmt.Sprintf(`^%d of 9 down$`, down))
	}
	p.await("#servers", `^0 s1 (up|leader)`)
	p.enter("#filter", "battery < 50")
	p.await("#event-totals", `^[\d,]{3,} enter`)
	for _, width := range []int64{340, 700, 920, 1024, 1280} {
		p.do(chromedp.EmulateViewport(width, 800))
		if over := eval[int](p, `document.documentElement.scrollWidth - innerWidth`); over > 0 {
			t.Errorf("the page overflows a window of %d pixels by %d", width, over)
		}
	}
	p.press("revive")
	p.await("#health, #troubles", `^9 servers up$`)
}

func TestTheDemoPlaysAFile(t *testing.T) {
	file := "vehicle_id,seen,lat,lon\n"
	for i := range 600 {
		file += fmt.Sprintf("b%d,2026-03-01T06:%02d:%02dZ,30.%03d,-97.%03d\n", i%60, i/60, i%60, i*7%1000, i*617%1000)
	}
	im, err := importer.Prepare(t.Context(), strings.NewReader(file), client.Description{}, importer.Options{Replay: true})
	must(t, err)
	t.Cleanup(im.Close)
	p, out := openDemo(t, demo.Config{File: &demo.File{Path: "buses.csv", Import: im, Length: 4 * time.Second}})
	p.await("#collection, #record-count, #demo-note", `^buses 60 records The file has ended`)
	p.awaitText("#decisions", "First cuts")
	p.press("replay")
	p.awaitTrue(`document.querySelector("#heat .tick")`)
	out.await(t, `(?s)has ended.*plays from its start.*has ended`)
}

func TestPicture(t *testing.T) {
	if *picture == "" {
		t.Skip("it takes a minute and a half, and checks nothing; give -picture FILE")
	}
	p, out := openDemo(t, demo.Config{})
	p.do(chromedp.EmulateViewport(1280, 840))
	out.await(t, `\n  45s `)
	out.await(t, `\n  88s `) // The heat map is full, and the crowd rests in the middle of the town.
	must(t, os.WriteFile(*picture, run(p, chromedp.CaptureScreenshot()), 0o644))
}
