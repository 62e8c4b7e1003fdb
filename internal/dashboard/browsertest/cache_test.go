package browsertest

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/cluster"
)

// store writes a file of four blocks.
func (f *fixture) store(ctx context.Context, name string) error {
	file, err := cloudlet.In(f.Client, "clips").Create(ctx, name)
	if err != nil {
		return err
	}
	defer file.Discard()
	if _, err := file.Write(make([]byte, 1e6)); err != nil {
		return err
	}
	return file.Close()
}

// awaitAnother waits until the page has asked for a path twice more, and so has had a whole answer.
func (p *page) awaitAnother(path string) {
	p.t.Helper()
	before := p.requests(path)
	eventually(p.t, func() error {
		if p.requests(path) < before+2 {
			return fmt.Errorf("the page has stopped asking for %s", path)
		}
		return nil
	})
}

func TestTheCacheShowsOnceItIsUsed(t *testing.T) {
	f := start(t, 3)
	p := open(t, f.origin)
	p.awaitAnother("/v1/cache")
	if text := p.text("#cache"); text != "" {
		t.Errorf("an unused cache shows %q", text)
	}

	read := func(times int) {
		for range times {
			_, err := fs.ReadFile(cloudlet.In(f.Client, "clips").FS(t.Context()), "goal.mp4")
			must(t, err)
		}
	}
	must(t, f.store(t.Context(), "goal.mp4"))
	p.await("#cache-figures, #cache-tiers, #cache-troubles, #cache-note",
		`^Hit ratio – Memory, of 805 MB 1[.\d]* MB Dirty 0 B Memory 0 0 – 4 0 Folder 0 0 – 4 0 4 blocks · 0 evictions$`)

	p.tolerate("ERR_", "503")
	for i := range 3 {
		must(t, f.servers.Restart(i))
		must(t, f.servers.WaitReady(t.Context()))
	}
	read(4)
	p.await("#cache-figures, #cache-tiers", `^Hit ratio 75% .* Memory 12 4 75% 0 0 Folder 4 0 100% 0 0$`)

	f.write("fleet", at("bus-7", 30, -97))
	p.do(chromedp.EmulateViewport(390, 800), chromedp.Reload())
	p.awaitTrue(`document.title === "fleet · Parterre"`) // and not the records of the files
	p.awaitText("#cache-figures", "75%")
	p.awaitTrue(`document.documentElement.scrollWidth <= 390`)

	must(t, f.servers.Stop(2))
	p.awaitText("#cache-troubles", "No answer from s3")
	p.awaitText("#cache-figures", "of 537 MB")
}

func TestATiersTroubleShowsAsText(t *testing.T) {
	bucket := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.WriteHeader(http.StatusPaymentRequired)
		fmt.Fprint(w, `<Error><Code>Unpaid</Code><Message>&lt;img src=x&gt; unpaid</Message></Error>`)
	}))
	t.Cleanup(bucket.Close)
	f := startWith(t, 1, func(cfg *cluster.Config) {
		cfg.Cache = cluster.CacheConfig{Tier: "s3://clips", S3: cluster.S3Config{Endpoint: bucket.URL, Region: "here", AccessKey: "access", SecretKey: "secret"}}
	})
	p := open(t, f.origin)
	ctx, giveUp := context.WithCancel(t.Context())
	stored := make(chan error)
	go func() { stored <- f.store(ctx, "goal.mp4") }()
	defer func() {
		giveUp()
		if <-stored == nil {
			t.Error("a file was synced without its tier")
		}
	}()
	p.await("#cache-troubles", `^The lower tier fails for s1: .*<img src=x> unpaid`)
	p.await("#cache-figures, #cache-tiers", `Dirty 1[.\d]* MB Memory 0 0 – 0 0 S3 0 0 – 0 [1-9]\d*$`)
}

func TestALimitedTokenAsksForTheCacheOnce(t *testing.T) {
	f := startWithSecret(t, 1, cluster.NewSecret())
	must(t, f.store(t.Context(), "goal.mp4"))
	p := newPage(t, f.origin)
	p.tolerate("401", "403")
	p.do(chromedp.Navigate(f.origin))
	signIn := func(access client.Access) {
		token, err := f.CreateToken(t.Context(), access)
		must(t, err)
		p.awaitText("#sign-in", "needs a token")
		p.enter("#token", token)
	}
	signIn(client.Access{Name: "whole", Role: client.RoleRead})
	p.awaitText("#cache", "4 blocks")

	must(t, f.RevokeToken(t.Context(), "whole"))
	p.awaitText("#sign-in-error", "revoked")
	before := p.requests("/v1/cache")
	signIn(client.Access{Name: "limited", Role: client.RoleRead, Collections: []string{"fleet"}})
	p.awaitAnother("/v1/status")
	p.awaitAnother("/v1/status")
	if asked, text := p.requests("/v1/cache")-before, p.text("#cache, #outage"); asked != 1 || text != "" {
		t.Errorf("the page asked %d times, and shows %q", asked, text)
	}
}
