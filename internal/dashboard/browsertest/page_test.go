package browsertest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	cdplog "github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// patience bounds each wait. Only a test that is failing uses it up.
const patience = 90 * time.Second

// page is a tab in a browser of its own. Its test fails if it writes to the
// console, breaks its policy, or asks anything of another origin.
type page struct {
	t      *testing.T
	ctx    context.Context
	origin string

	mu        sync.Mutex
	tolerated []string // parts of the reasons for which a request may fail
	urls      []string
	faults    []string
}

func chromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("there is no chromium on PATH; .ci/run installs it")
	return ""
}

// open shows an origin's dashboard.
func open(t *testing.T, origin string) *page {
	p := newPage(t, origin)
	p.do(chromedp.Navigate(origin + "/"))
	return p
}

func newPage(t *testing.T, origin string) *page {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(chromium(t)), chromedp.DisableGPU, chromedp.IgnoreCertErrors, chromedp.StartTimeout(patience),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // Chromium will not run as root with one.
	ctx, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	ctx, quit := chromedp.NewContext(ctx)
	p := &page{t: t, ctx: ctx, origin: origin}
	t.Cleanup(func() {
		p.check()
		quit()
		release()
	})
	if err := chromedp.Listen(ctx, p.note); err != nil {
		t.Fatal(err)
	}
	p.do(chromedp.EmulateViewport(1280, 860))
	return p
}

func (p *page) note(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case *runtime.EventConsoleAPICalled:
		p.faults = append(p.faults, fmt.Sprintf("console.%s was called", e.Type))
	case *runtime.EventExceptionThrown:
		p.faults = append(p.faults, (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error())
	case *cdplog.EventEntryAdded:
		tolerated := slices.ContainsFunc(p.tolerated, func(reason string) bool { return strings.Contains(e.Entry.Text, reason) })
		if (e.Entry.Level == "error" || e.Entry.Level == "warning") && (e.Entry.Source != "network" || !tolerated) {
			p.faults = append(p.faults, fmt.Sprint(e.Entry.Text, " ", e.Entry.URL))
		}
	case *network.EventRequestWillBeSent:
		if p.urls = append(p.urls, e.Request.URL); !strings.HasPrefix(e.Request.URL, p.origin+"/") && strings.HasPrefix(e.DocumentURL, p.origin) {
			p.faults = append(p.faults, "a request went to "+e.Request.URL)
		}
	}
}

// tolerate allows the failed requests that a test is about to cause.
func (p *page) tolerate(reasons ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tolerated = append(p.tolerated, reasons...)
}

// requests returns how many URLs that the page has asked for hold text.
func (p *page) requests(text string) (n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, url := range p.urls {
		if strings.Contains(url, text) {
			n++
		}
	}
	return n
}

func (p *page) check() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, fault := range slices.Compact(p.faults) {
		p.t.Errorf("in the browser: %s", fault)
	}
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	run(p, chromedp.Steps(steps...))
}

func run[T any](p *page, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		p.t.Fatal(err)
	}
	return result
}

// eval returns the value of a script, in which %q quotes a string well enough.
func eval[T any](p *page, format string, args ...any) T {
	p.t.Helper()
	return run(p, chromedp.Evaluate[T](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise))
}

// text returns what is visible of the elements that match a selector, on one line.
func (p *page) text(selector string) string {
	p.t.Helper()
	text := eval[string](p, `[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText ?? e.textContent).join(" ")`, selector)
	return strings.Join(strings.Fields(text), " ")
}

// await waits until the text of a selector matches a pattern, and returns the match's groups.
func (p *page) await(selector, pattern string) (groups []string) {
	p.t.Helper()
	want := regexp.MustCompile(pattern)
	eventually(p.t, func() error {
		text := p.text(selector)
		if groups = want.FindStringSubmatch(text); groups == nil {
			return fmt.Errorf("%s shows %.400q, and not %s", selector, text, pattern)
		}
		return nil
	})
	return groups
}

// awaitText waits until the text of a selector includes some.
func (p *page) awaitText(selector, text string) {
	p.t.Helper()
	p.await(selector, regexp.QuoteMeta(text))
}

// awaitTrue waits for a script's condition.
func (p *page) awaitTrue(format string, args ...any) {
	p.t.Helper()
	eventually(p.t, func() error {
		if !eval[bool](p, "Boolean("+format+")", args...) {
			return fmt.Errorf("it never holds that "+format, args...)
		}
		return nil
	})
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for ticks := time.Tick(25 * time.Millisecond); ; <-ticks {
		if err := check(); err == nil {
			return
		} else if time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}
