package httpapi

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/secret"
)

type fixedTokens []meta.Token

func (f fixedTokens) Tokens() ([]meta.Token, <-chan struct{})       { return f, nil }
func (fixedTokens) RefreshTokens(context.Context) error             { return nil }
func (fixedTokens) AmendTokens(context.Context, meta.Command) error { return nil }

// A route that is added without a line here must take an admin without limits.
func TestWhoMayTakeEachRoute(t *testing.T) {
	const c = " " + collectionPath
	open := []string{"GET /healthz", "GET /readyz", "GET /ca.pem", "GET /openapi.json"}
	overviews := slices.Concat(open, []string{"GET /v1/status", "GET /v1/collections", "GET /v1/domains"})
	reads := slices.Concat(overviews, []string{"GET" + c, "GET" + c + "/fairness", "GET" + c + "/watch", "GET " + recordPath},
		[]string{"POST" + c + "/get", "POST" + c + "/search", "POST" + c + "/searches"})
	writes := slices.Concat(reads, []string{"PUT" + c, "POST" + c + "/batch", "PUT " + recordPath, "PATCH " + recordPath, "DELETE " + recordPath})
	fileReads := []string{"GET " + domainPath, "GET " + filesPath, "GET " + filePath, "POST " + readStepPath}
	fileWrites := slices.Concat(fileReads, []string{"PUT " + filePath, "DELETE " + filePath, "POST " + writeStepPath})
	figures := []string{"GET /metrics", "GET /v1/cache"}
	var all []string
	for _, r := range routes {
		all = append(all, r.label())
	}
	fleet := []string{"fleet"}
	callers := []struct {
		meta.Token
		may []string
	}{
		{meta.Token{Name: "nobody"}, open},
		{meta.Token{Name: "reader", Role: api.RoleRead}, slices.Concat(reads, fileReads, figures)},
		{meta.Token{Name: "writer", Role: api.RoleWrite}, slices.Concat(writes, fileWrites, figures)},
		{meta.Token{Name: "admin", Role: api.RoleAdmin}, all},
		{meta.Token{Name: "its reader", Role: api.RoleRead, Collections: fleet}, reads},
		{meta.Token{Name: "its admin", Role: api.RoleAdmin, Collections: fleet}, append(slices.Clip(writes), "DELETE"+c, "POST"+c+"/repartition")},
		{meta.Token{Name: "another's admin", Role: api.RoleAdmin, Collections: []string{"Fleet"}}, overviews},
		{meta.Token{Name: "a namespace's admin", Role: api.RoleAdmin, Namespaces: fleet}, overviews},
		{meta.Token{Name: "a domain's reader", Role: api.RoleRead, Domains: fleet}, slices.Concat(overviews, fileReads)},
		{meta.Token{Name: "a domain's admin", Role: api.RoleAdmin, Domains: fleet}, slices.Concat(overviews, fileWrites, []string{"PUT " + domainPath, "DELETE " + domainPath})},
	}
	key, fill := secret.New(), strings.NewReplacer("{collection}", "fleet", "{domain}", "fleet", "{", "", "}", "")
	for _, caller := range callers {
		token := key.Root().Sibling()
		caller.Hash, caller.Issuer = token.Hash(), token.Issuer()
		h := New(&fakeStore{}, nil, nil, &access.Gate{Tokens: access.NewTokens(key, fixedTokens{caller.Token})}, slog.New(slog.DiscardHandler))
		for _, route := range routes {
			// The unknown parameter stops a request just after it has been let in.
			r, w := httptest.NewRequest(route.method, "https://localhost"+fill.Replace(route.path)+"?stop=here", nil), httptest.NewRecorder()
			want := http.StatusUnauthorized
			if caller.Role != "" {
				r.Header.Set("Authorization", "Bearer "+token.Reveal())
				want = http.StatusForbidden
			}
			if slices.Contains(caller.may, route.label()) {
				want = http.StatusBadRequest
			}
			if h.ServeHTTP(w, r); w.Code != want {
				t.Errorf("%s, %s: got %d %s, want %d", caller.Name, route.label(), w.Code, w.Body, want)
			}
		}
	}
}

// revocable has its tokens until revoked is closed.
type revocable struct {
	fixedTokens
	revoked chan struct{}
}

func (r revocable) Tokens() ([]meta.Token, <-chan struct{}) {
	select {
	case <-r.revoked:
		return nil, nil
	default:
		return r.fixedTokens, r.revoked
	}
}

// lateBody is an empty body that ends once its function has run.
type lateBody func()

func (wait lateBody) Read([]byte) (int, error) {
	wait()
	return 0, io.EOF
}

func TestAHeldBackBodyDoesNotOutlastItsToken(t *testing.T) {
	key := secret.New()
	token := key.Root().Sibling()
	admin := fixedTokens{{Name: "admin", Role: api.RoleAdmin, Hash: token.Hash(), Issuer: token.Issuer()}}
	for _, route := range routes {
		if route.is(forAnyone) || route.uploads() { // An upload needs a store, and is tested in package cluster.
			continue
		}
		synctest.Test(t, func(t *testing.T) {
			catalog := revocable{admin, make(chan struct{})}
			tokens := access.NewTokens(key, catalog)
			go tokens.Run(t.Context())
			body := lateBody(func() { close(catalog.revoked); synctest.Wait() })
			r, w := httptest.NewRequest(route.method, "https://localhost"+route.path, body), httptest.NewRecorder()
			r.Header.Set("Authorization", "Bearer "+token.Reveal())
			if New(&fakeStore{}, nil, nil, &access.Gate{Tokens: tokens}, slog.New(slog.DiscardHandler)).ServeHTTP(w, r); w.Code != http.StatusUnauthorized {
				t.Errorf("%s: got %d %s", route.label(), w.Code, w.Body)
			}
		})
	}
}

func TestOnlyAHeaderThatIsChargedIsTakenOver(t *testing.T) {
	for target, want := range map[string]bool{"/v1/status": true, "/v1/status?refused=yes": false, "/healthz": false, "/nowhere": false} {
		taken := false
		gate := &access.Gate{FreeHeader: func(*http.Request) { taken = true }}
		New(&fakeStore{}, nil, nil, gate, slog.New(slog.DiscardHandler)).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, target, nil))
		if taken != want {
			t.Errorf("%s: taken over: %t", target, taken)
		}
	}
}

func TestTheGateIsToldTheLengthOfAReply(t *testing.T) {
	told, w := 0, httptest.NewRecorder()
	gate := &access.Gate{ExpectBody: func(_ *http.Request, bytes int) { told += bytes }}
	New(&fakeStore{}, nil, nil, gate, slog.New(slog.DiscardHandler)).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/v1/status", nil))
	if told == 0 || told != w.Body.Len() {
		t.Errorf("it was told %d bytes, and %d came", told, w.Body.Len())
	}
}

func TestNoBodyIsReadWithoutAToken(t *testing.T) {
	h := New(&fakeStore{}, nil, nil, &access.Gate{Tokens: access.NewTokens(secret.New(), fixedTokens{})}, slog.New(slog.DiscardHandler))
	for _, route := range routes {
		body, w := strings.NewReader("{}"), httptest.NewRecorder()
		if h.ServeHTTP(w, httptest.NewRequest(route.method, "https://localhost"+route.path, body)); w.Code < http.StatusBadRequest || body.Len() == 0 {
			t.Errorf("%s: got %d, with %d bytes unread", route.label(), w.Code, body.Len())
		}
	}
}
