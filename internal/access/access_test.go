package access

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/secret"
)

// lagging is a server's copy of a catalog, which follows only when refreshed.
type lagging struct {
	mu        sync.Mutex
	truth     *meta.Catalog
	copy      []meta.Token
	changed   chan struct{}
	refreshes int
	down      error
}

func (l *lagging) Tokens() ([]meta.Token, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.copy, l.changed
}

func (l *lagging) RefreshTokens(context.Context) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refreshes++; l.down == nil {
		close(l.changed)
		l.copy, l.changed = l.truth.Tokens(), make(chan struct{})
	}
	return l.down
}

func (l *lagging) AmendTokens(_ context.Context, command meta.Command) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, err := l.truth.Apply(command)
	return err
}

type fixture struct {
	*testing.T
	Gate
	secret  *secret.Secret
	catalog *lagging
}

func bubble(t *testing.T, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fixture{T: t, secret: secret.New(), catalog: &lagging{truth: meta.New(&seating.Cluster{}), changed: make(chan struct{})}}
		f.Tokens = NewTokens(f.secret, f.catalog)
		go f.Tokens.Run(t.Context())
		test(f)
	})
}

func (f *fixture) create(name string) string {
	made, err := f.Tokens.Create(f.Context(), api.Grant{Access: api.Access{Name: name, Role: api.RoleRead}})
	if err != nil {
		f.Fatal(err)
	}
	return made.Token
}

func (f *fixture) admit(scheme, authorization string) (*Permit, error) {
	r := httptest.NewRequest(http.MethodGet, scheme+"://localhost/", nil)
	r.Header.Set("Authorization", authorization)
	return f.Admit(r)
}

func (f *fixture) wantIn(token string) *Permit {
	f.Helper()
	permit, err := f.admit("https", "bearer "+token)
	if err != nil {
		f.Fatal(err)
	}
	return permit
}

func (f *fixture) wantOut(token string, code api.Code) {
	f.Helper()
	if _, err := f.admit("https", "Bearer "+token); !api.Is(err, code) {
		f.Errorf("got %v, want %s", err, code)
	}
}

func TestABadCredentialIsRefusedWithoutBeingRepeated(t *testing.T) {
	bubble(t, func(f *fixture) {
		good := f.create("a")
		for _, c := range []struct{ scheme, header, want string }{
			{"http", "", "over https"},
			{"http", "Bearer " + good, "should be revoked"},
			{"https", "", "Authorization: Bearer"},
			{"https", "Basic " + good, "Authorization: Bearer"},
			{"https", "Bearer " + good[:50], "cut short"},
			{"https", "Bearer " + f.secret.Reveal(), "never to be sent"},
			{"https", "Bearer " + secret.New().Root().Reveal(), "another cluster's"},
		} {
			_, err := f.admit(c.scheme, c.header)
			if !api.Is(err, api.Unauthorized) || !strings.Contains(err.Error(), c.want) || secret.Redact(err.Error()) != err.Error() {
				f.Errorf("%s %s: got %v, want %q", c.scheme, c.header, err, c.want)
			}
		}
		if f.catalog.refreshes > 0 {
			f.Error("the catalog was asked")
		}
	})
}

func TestUnknownTokensShareAFewRefreshes(t *testing.T) {
	bubble(t, func(f *fixture) {
		unknown := f.secret.Root().Sibling().Reveal()
		var asking sync.WaitGroup
		for i := range 500 {
			asking.Go(func() {
				time.Sleep(time.Duration(i) * refreshPause / 100)
				f.wantOut(unknown, api.Unauthorized)
			})
		}
		if asking.Wait(); f.catalog.refreshes > 8 {
			f.Errorf("%d refreshes in five pauses", f.catalog.refreshes)
		}
		f.wantIn(f.create("made during a pause"))
	})
}

func TestKnownTokensNeedNoMetadataGroup(t *testing.T) {
	bubble(t, func(f *fixture) {
		known := f.create("known")
		f.wantIn(known)
		f.catalog.down = errors.New("no leader")
		f.wantIn(known)
		f.wantIn(f.secret.Root().Reveal())
		f.wantOut(f.create("new"), api.Unavailable)
	})
}

func TestRevokingEndsOnlyThatTokensWork(t *testing.T) {
	bubble(t, func(f *fixture) {
		doomed, spared := f.create("doomed"), f.create("spared")
		ended := make(chan string, 2)
		for _, token := range []string{doomed, spared} {
			f.wantIn(token).OnRevoke(func() { ended <- token })
		}
		if _, err := f.Tokens.Revoke(f.Context(), "doomed"); err != nil || f.catalog.RefreshTokens(f.Context()) != nil {
			f.Fatal(err)
		}
		if synctest.Wait(); len(ended) != 1 || <-ended != doomed {
			f.Error("the wrong work was ended")
		}
		f.wantOut(doomed, api.Unauthorized)
		if _, err := f.Tokens.Revoke(f.Context(), "doomed"); !api.Is(err, api.NotFound) {
			f.Errorf("revoking again: %v", err)
		}
	})
}

func TestAHashHasOnlyTheAccessThatWasLastGranted(t *testing.T) {
	bubble(t, func(f *fixture) {
		token := f.secret.Root().Sibling()
		hash := token.Hash()
		grant := func(role string) error {
			_, err := f.Tokens.Create(f.Context(), api.Grant{Access: api.Access{Name: "app", Role: role}, Hash: hash[:]})
			return err
		}
		if err := grant(api.RoleAdmin); err != nil {
			f.Fatal(err)
		}
		old := f.wantIn(token.Reveal())
		if again, other := grant(api.RoleAdmin), grant(api.RoleRead); again != nil || !api.Is(other, api.Conflict) {
			f.Errorf("a retry got %v, and another role %v", again, other)
		}
		// This server hears of both changes at once.
		narrowed := f.catalog.truth.Tokens()[0]
		narrowed.Role = api.RoleRead
		if f.catalog.AmendTokens(f.Context(), meta.Command{Revoke: &hash}) != nil ||
			f.catalog.AmendTokens(f.Context(), meta.Command{Grant: &narrowed}) != nil || f.catalog.RefreshTokens(f.Context()) != nil {
			f.Fatal("the catalog failed")
		}
		if f.wantIn(token.Reveal()).Needs(api.RoleWrite) == nil || old.Revoked() == nil {
			f.Error("the revoked access lives on")
		}
	})
}

func TestANewSecretVoidsEveryToken(t *testing.T) {
	bubble(t, func(f *fixture) {
		old := f.create("old")
		f.wantIn(old)
		f.Tokens = NewTokens(secret.New(), f.catalog)
		f.wantOut(old, api.Unauthorized)
		if list, err := f.Tokens.List(f.Context()); err != nil || len(list.Tokens) > 0 {
			f.Errorf("got %+v, %v", list, err)
		}
	})
}

func TestBadGrantsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*api.Grant){
		"token's name":       func(g *api.Grant) { g.Name = "a\n" },
		"role":               func(g *api.Grant) { g.Role = "" },
		"hash":               func(g *api.Grant) { g.Hash = []byte{1} },
		"at most 64":         func(g *api.Grant) { g.Namespaces = make([]string, maxReach+1) },
		"limited to nothing": func(g *api.Grant) { g.Collections = []string{} },
		"is Basil's":         func(g *api.Grant) { g.Collections = []string{"basil:class"} },
		"collection's name":  func(g *api.Grant) { g.Collections = []string{""} },
		"namespace's name":   func(g *api.Grant) { g.Namespaces = []string{":devices"} },
	} {
		g := api.Grant{Access: api.Access{Name: "a", Role: api.RoleRead}}
		change(&g)
		if err := checkGrant(g); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOrigins(t *testing.T) {
	gate := Gate{Hosts: []string{"localhost"}}
	for _, c := range []struct {
		host, site, origin string
		ok                 bool
	}{
		{"127.0.0.1:7470", "", "", true},
		{"[::1]:7470", "none", "", true},
		{"LOCALHOST.:7470", "same-origin", "", true},
		{"localhost:7470", "", "http://localhost:7470", true},
		{"localhost:7470", "", "http://localhost:8080", false},
		{"localhost:7470", "", "null", false},
		{"localhost:7470", "same-site", "", false},
		{"localhost:7470", "cross-site", "", false},
		{"rebound.example:7470", "same-origin", "http://rebound.example:7470", false},
		{"localhost.example", "", "", false},
	} {
		r := &http.Request{Host: c.host, Header: http.Header{"Sec-Fetch-Site": {c.site}, "Origin": {c.origin}}}
		if err := gate.CheckOrigin(r); (err == nil) != c.ok {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
