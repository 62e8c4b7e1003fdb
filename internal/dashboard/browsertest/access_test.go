package browsertest

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
)

func TestTokens(t *testing.T) {
	f := startWithSecret(t, 1, cluster.NewSecret())
	f.write("fleet", at("bus-7", 30, -97))
	f.write("payroll", at("ann", 30, -97))
	tokenFor := func(collection string) string {
		token, err := f.CreateToken(t.Context(), client.Access{Name: collection, Role: client.RoleRead, Collections: []string{collection}})
		must(t, err)
		return token
	}
	token := tokenFor("fleet")

	p := newPage(t, f.origin)
	p.tolerate("401", "403") // The latter is for the cache.
	p.do(chromedp.Navigate(f.origin + "/#collection=payroll"))
	p.awaitText("#sign-in", "needs a token")
	p.enter("#token", "wrong")
	p.await("#sign-in-error", `token`)

	p.enter("#token", " "+token+" ")
	p.await("#collection, #record-count, #liveness, #health, #sign-in", `^fleet 1 record Live 1 server up$`)
	f.write("fleet", at("bus-8", 30, -97))
	p.awaitText("#record-count", "2 records")
	p.do(chromedp.Reload())
	p.awaitText("#record-count", "2 records")

	must(t, f.RevokeToken(t.Context(), "fleet"))
	p.await("#sign-in-error, #records", `revoked[^.]*\.$`)
	p.awaitTrue(`document.title === "Parterre"`)
	if p.requests(token) > 0 || eval[int](p, `sessionStorage.length + localStorage.length + document.cookie.length`) > 0 {
		t.Error("the token was put in a URL, or kept after it was revoked")
	}

	p.enter("#token", tokenFor("nothing"))
	p.awaitText("#no-collections", "none that this token may read")
	p.click("#sign-out")
	p.awaitText("#sign-in", "needs a token")
}

func TestNoTokenIsAskedForInTheClear(t *testing.T) {
	f := startWithSecret(t, 1, cluster.NewSecret())
	plain := strings.Replace(f.origin, "https", "http", 1)
	p := newPage(t, plain)
	p.tolerate("401")
	p.do(chromedp.Navigate(plain))
	p.await("#sign-in-form, #needs-https", `^It takes tokens only over https. Go on at `+f.origin)
}

func TestALinkFromAnotherSite(t *testing.T) {
	f := start(t, 1)
	f.write("fleet", at("bus-7", 30, -97))
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><a href="%[1]s/" id="page">page</a> <a href="%[1]s/v1/collections" id="data">data</a>`, f.origin)
	}))
	defer site.Close()
	elsewhere := strings.Replace(site.URL, "127.0.0.1", "localhost", 1)
	p := newPage(t, f.origin)
	follow := func(link string) {
		p.do(chromedp.Navigate(elsewhere))
		_, err := chromedp.RunResponse(p.ctx, chromedp.Click(chromedp.CSS(link)))
		must(t, err)
	}
	follow("#page")
	p.await("#record-count, #liveness, #demo", `^1 record Live$`)
	p.tolerate("403", "404") // The browser looks for an icon.
	follow("#data")
	p.awaitText("body", "cross_origin")
}
