package cluster_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/local"
	"github.com/parterre-kv/parterre/internal/secret"
	"github.com/parterre-kv/parterre/internal/testpace"
)

// transcript gathers what must hold no credential.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *transcript) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *transcript) has(text string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return bytes.Contains(l.text.Bytes(), []byte(text))
}

// secured is a cluster with a secret.
type secured struct {
	*fixture
	ctx    context.Context
	secret string
	root   *client.Client
	said   *transcript
	tokens []string
}

func startSecured(t *testing.T, servers int) *secured {
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	t.Cleanup(cancel)
	s := &secured{fixture: &fixture{t: t, dir: t.TempDir()}, ctx: ctx, secret: cluster.NewSecret(), said: new(transcript)}
	var err error
	s.Cluster, err = local.Start(ctx, local.Config{
		Servers: servers, Dir: s.dir, Logger: s.logger(), Adjust: func(_ int, cfg *cluster.Config) { cfg.Secret = s.secret },
	})
	s.check(err)
	t.Cleanup(func() { s.check(s.Close()) })
	s.root = s.client(0, s.secret)
	authority, err := s.root.Authority(ctx)
	s.check(err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	s.http = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	return s
}

func (s *secured) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(s.said, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

func (s *secured) client(server int, token string) *client.Client {
	c, err := client.New(client.Config{Addrs: s.Addrs()[server : server+1], Token: token})
	s.check(err)
	s.t.Cleanup(func() { c.Close() })
	return c
}

func (s *secured) token(a client.Access) string {
	token, err := s.root.CreateToken(s.ctx, a)
	s.check(err)
	s.tokens = append(s.tokens, token)
	return token
}

func (s *secured) open(server int, namespace, token string) (*basil.Device, error) {
	d, err := basil.Open(s.ctx, basil.Config{
		Dir: s.t.TempDir(), Addrs: s.Addrs()[server : server+1], Namespace: namespace, Token: token, RelayOnly: true, Logger: s.logger(),
	})
	if err == nil {
		s.t.Cleanup(func() { d.Close() })
	}
	return d, err
}

func (s *secured) denied(err error, mention string) {
	s.t.Helper()
	if !errors.Is(err, client.ErrDenied) || !strings.Contains(err.Error(), mention) {
		s.t.Fatalf("got %v, want a denial that mentions %q", err, mention)
	}
	_, _ = io.WriteString(s.said, err.Error())
}

// curl makes a GET as a program that knows only the authority would.
func (s *secured) curl(url, token string, want int) string {
	s.t.Helper()
	req, err := http.NewRequestWithContext(s.ctx, http.MethodGet, url, nil)
	if s.check(err); token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	reply, err := s.http.Do(req)
	s.check(err)
	defer reply.Body.Close()
	body, err := io.ReadAll(io.TeeReader(reply.Body, s.said))
	if s.check(err); reply.StatusCode != want {
		s.t.Fatalf("%s: got %d %s, want %d", url, reply.StatusCode, body, want)
	}
	return string(body)
}

func failure[T any](_ T, err error) error { return err }

func TestAClusterWithASecret(t *testing.T) {
	testpace.Waits(t)
	s := startSecured(t, 3)
	s.check(failure(s.root.Collection("payroll").Put(s.ctx, "a", nil)))
	s.keepsStrangersOut()
	s.limitsCollections()
	s.limitsNamespaces()
	s.endsWhatIsRevoked()
	s.routesAsServersComeAndGo()
	s.leaksNothing()
}

func (s *secured) keepsStrangersOut() {
	for _, scheme := range []string{"http://", "https://"} {
		s.curl(scheme+s.Addrs()[0]+"/healthz", "", http.StatusOK)
		s.curl(scheme+s.Addrs()[0]+"/readyz", "", http.StatusOK)
		s.curl(scheme+s.Addrs()[0]+"/metrics", "", http.StatusUnauthorized)
		s.curl(scheme+s.Addrs()[0]+"/v1/basil", "", http.StatusUnauthorized)
	}
	s.denied(failure(s.client(0, "").Status(s.ctx)), "needs a token")
	s.denied(failure(s.open(0, "class", "")), "needs a token")

	stranger, err := cluster.Start(cluster.Config{
		Dir: s.t.TempDir(), Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0", Join: []string{s.PeerAddr(0)},
		Secret: cluster.NewSecret(), Logger: s.logger(),
	})
	s.check(err)
	s.eventually("both ends to log the cause", func() bool { return s.said.has("cannot get in at a peer") && s.said.has("was not let in") })
	s.check(stranger.Close())
	if status, err := s.root.Status(s.ctx); len(status.Servers) != 3 {
		s.t.Errorf("the servers are %v (%v)", status.Servers, err)
	}
}

func (s *secured) limitsCollections() {
	token := s.token(client.Access{Name: "buses", Role: client.RoleWrite, Collections: []string{"fleet"}})
	c := s.client(1, token)
	s.check(failure(c.Collection("fleet").Put(s.ctx, "bus", nil)))
	for _, other := range []string{"payroll", "unmade", "basil:class", "basil::devices"} {
		s.denied(failure(c.Collection(other).Put(s.ctx, "a", nil)), "is not for")
		s.denied(failure(c.Collection(other).Get(s.ctx, "a")), "is not for")
	}
	s.denied(failure(s.open(1, "fleet", token)), "is not for namespace")
	base := "https://" + s.Addrs()[2]
	told := s.curl(base+"/v1/collections", token, http.StatusOK) + s.curl(base+"/v1/status", token, http.StatusOK) +
		s.curl(base+"/v1/collections/fleet/fairness", token, http.StatusOK) + s.curl(base+"/metrics", token, http.StatusForbidden)
	if strings.Contains(told, "payroll") || !strings.Contains(told, `["fleet"]`) {
		s.t.Errorf("a limited token was told %s", told)
	}
	if all, err := s.root.Collections(s.ctx); !slices.Equal(all, []string{"fleet", "payroll"}) {
		s.t.Errorf("the collections are %v (%v)", all, err)
	}
}

func (s *secured) limitsNamespaces() {
	writer := s.token(client.Access{Name: "teacher", Role: client.RoleWrite, Namespaces: []string{"class"}})
	reader := s.token(client.Access{Name: "pupil", Role: client.RoleRead, Namespaces: []string{"class", "unmade"}})
	s.denied(failure(s.open(0, "staff", writer)), "is not for namespace")
	teacher, err := s.open(0, "class", writer)
	s.check(err)
	pupil, err := s.open(1, "class", reader)
	s.check(err)
	o, err := teacher.Put(s.ctx, "notes", bytes.NewReader(make([]byte, 1000)), basil.Meta{})
	s.check(err)
	file, err := pupil.Fetch(s.ctx, o) // by a relay between two servers
	s.check(err)
	s.check(file.Close())
	s.denied(pupil.Link(s.ctx, "mine", o.ID), "role write")
	s.denied(failure(pupil.Put(s.ctx, "mine", strings.NewReader("x"), basil.Meta{})), "role write")
	s.check(failure(s.client(2, reader).Collection("basil:class").Get(s.ctx, string(o.ID))))
	if holders, err := pupil.Holders(s.ctx, o.ID); !slices.Equal(holders, []string{teacher.ID()}) {
		s.t.Errorf("the holders are %v (%v)", holders, err)
	}
	early, err := s.open(1, "unmade", reader)
	s.check(err)
	if _, err := early.Subscribe(s.ctx, basil.Interest{}); !errors.Is(err, basil.ErrNotFound) {
		s.t.Errorf("a reader subscribed in a namespace that was not there: %v", err)
	}
}

func (s *secured) endsWhatIsRevoked() {
	token := s.token(client.Access{Name: "doomed", Role: client.RoleWrite})
	var live, ended sync.WaitGroup
	var errs [4]error
	for server := range 3 {
		c := s.client(server, token)
		live.Add(1)
		ended.Go(func() {
			began := sync.OnceFunc(live.Done)
			for _, errs[server] = range c.Collection("fleet").Watch(s.ctx, client.Watch{}) {
				began()
			}
		})
	}
	d, err := s.open(2, "class", token)
	s.check(err)
	subscription, err := d.Subscribe(s.ctx, basil.Interest{})
	s.check(err)
	ended.Go(func() {
		for _, err := range subscription.Objects(s.ctx) {
			errs[3] = err
		}
	})
	live.Wait()
	s.check(s.root.RevokeToken(s.ctx, "doomed"))
	ended.Wait()
	for _, err := range errs[:3] {
		s.denied(err, `"doomed" has been revoked`)
	}
	s.denied(errs[3], "revoked")
	s.denied(failure(d.ListKeys(s.ctx, "")), "revoked")
	s.denied(failure(s.client(1, token).Status(s.ctx)), "revoked")
}

// The client was given one server, which leaves, and carries on with those that it
// learnt of. One of them has joined since the token was made.
func (s *secured) routesAsServersComeAndGo() {
	token := s.token(client.Access{Name: "router", Role: client.RoleWrite})
	s.check(s.root.Close())
	leader := -1
	s.eventually("a leader", func() bool {
		status, err := s.client(0, token).Status(s.ctx)
		s.check(err)
		leader = index(status.Groups[0].Leader)
		return leader >= 0
	})
	given := (leader + 1) % 3
	fleet := s.client(given, token).Collection("fleet")
	s.eventually("a write to go straight to the leader", func() bool {
		s.check(failure(fleet.Patch(s.ctx, "bus", client.Attrs{"n": client.Float(1)})))
		return strings.Contains(s.curl("https://"+s.Addrs()[leader]+"/metrics", token, http.StatusOK), `route="PATCH`)
	})
	s.check(s.Add())
	s.check(s.WaitReady(s.ctx))
	s.check(failure(s.client(3, token).Collection("fleet").Get(s.ctx, "bus")))
	s.check(s.client(leader, s.secret).Remove(s.ctx, fmt.Sprint("s", given+1)))
	s.check(s.Stop(given))
	s.check(failure(fleet.Put(s.ctx, "bus", nil)))

	// Alone and restarted, a server has no group with a leader, but knows the token.
	s.check(errors.Join(s.Stop(3-leader-given), s.Stop(3), s.Cluster.Restart(leader)))
	s.check(failure(s.client(leader, token).Status(s.ctx)))
}

func (s *secured) leaksNothing() {
	s.check(s.Close())
	s.check(filepath.WalkDir(s.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var data []byte
			data, err = os.ReadFile(path)
			_, _ = s.said.Write(data)
		}
		return err
	}))
	root, _ := secret.Credential(s.secret)
	for _, credential := range append(s.tokens, s.secret, root.Reveal()) {
		if s.said.has(credential[len(credential)-30:]) {
			s.t.Errorf("%s is in a log, an error, a reply or a data folder", credential)
		}
	}
}

func TestATokenGoesOnlyToItsOwnCluster(t *testing.T) {
	t.Parallel()
	var asked atomic.Int64
	for mention, start := range map[string]func(*httptest.Server){
		"does not speak TLS": (*httptest.Server).Start, "not of the token's cluster": (*httptest.Server).StartTLS,
	} {
		t.Run(mention, func(t *testing.T) {
			t.Parallel()
			other := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { asked.Add(1) }))
			other.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelInfo)
			start(other)
			defer other.Close()
			s, addrs, token := &secured{fixture: &fixture{t: t}, said: new(transcript)}, []string{other.URL}, cluster.NewSecret()
			c, err := client.New(client.Config{Addrs: addrs, Token: token})
			s.check(err)
			defer c.Close()
			called := make(chan error)
			go func() { called <- failure(c.Status(t.Context())) }()
			opened := failure(basil.Open(t.Context(), basil.Config{Dir: t.TempDir(), Addrs: addrs, Token: token}))
			s.denied(<-called, mention)
			if s.denied(opened, mention); asked.Load() > 0 {
				t.Error("a request was sent")
			}
		})
	}
}

func TestNoAddressButLoopbackIsOpenedByAccident(t *testing.T) {
	t.Parallel()
	const here = "127.0.0.1:0"
	refuses := func(cfg cluster.Config, mention string) {
		t.Helper()
		cfg.Dir = t.TempDir()
		server, err := cluster.Start(cfg)
		if err == nil {
			server.Close()
		}
		if err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("%+v: got %v, want %q", cfg, err, mention)
		}
	}
	for _, addr := range []string{":0", "0.0.0.0:0", "[::]:0", "192.0.2.1:0", "edge.invalid:0"} {
		refuses(cluster.Config{Listen: addr, PeerListen: here}, "clients on "+addr+" without a secret")
		refuses(cluster.Config{Listen: here, PeerListen: addr}, "peers on "+addr+" without a secret")
	}
	// With leave to listen, it gets as far as finding that the port cannot be.
	refuses(cluster.Config{Listen: ":99999", Insecure: true}, "cannot listen")
	refuses(cluster.Config{Listen: ":99999", Secret: cluster.NewSecret()}, "cannot listen")
	refuses(cluster.Config{Listen: here, PeerListen: here, Secret: "password"}, "could be guessed")
	refuses(cluster.Config{Listen: here, PeerListen: here, CertFile: "a", KeyFile: "b"}, "give the server a secret too")
	refuses(cluster.Config{Listen: here, PeerListen: here, Aliases: []string{"edge:7470"}}, "without a port")
}

func TestAWebPageCannotDriveAnOpenServer(t *testing.T) {
	t.Parallel()
	server, err := cluster.Start(cluster.Config{Dir: t.TempDir(), Listen: "localhost:0", PeerListen: "127.0.0.1:0", Aliases: []string{"edge.test"}})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	web := &http.Transport{DisableKeepAlives: true}
	status := func(request, host string, headers ...string) int {
		method, path, _ := strings.Cut(request, " ")
		req := httptest.NewRequest(method, "http://"+server.Addr()+path, nil)
		req.RequestURI, req.Host = "", host
		for pair := range slices.Chunk(headers, 2) {
			req.Header.Set(pair[0], pair[1])
		}
		reply, err := web.RoundTrip(req)
		if err != nil {
			t.Fatal(err)
		}
		defer reply.Body.Close()
		if reply.Header.Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("%s allows other origins", request)
		}
		return reply.StatusCode
	}
	upgrade := []string{"Connection", "Upgrade", "Upgrade", "websocket", "Sec-WebSocket-Version", "13", "Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA=="}
	for request, c := range map[string]struct {
		headers []string
		usual   int
	}{
		"GET /v1/collections":          {nil, http.StatusOK},
		"GET /v1/collections/c/watch":  {nil, http.StatusNotFound},
		"POST /v1/collections/c/batch": {[]string{"Content-Type", "text/plain"}, http.StatusBadRequest},
		"GET /v1/basil":                {upgrade, http.StatusSwitchingProtocols},
	} {
		got := []int{
			status(request, "edge.test", append(c.headers, "Origin", "http://edge.test")...),
			status(request, "localhost", append(c.headers, "Origin", "http://page.example")...),
			status(request, "localhost", append(c.headers, "Sec-Fetch-Site", "cross-site")...),
			status(request, "page.example", append(c.headers, "Origin", "http://page.example")...),
		}
		if want := []int{c.usual, http.StatusForbidden, http.StatusForbidden, http.StatusForbidden}; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", request, got, want)
		}
	}
	if got := status("OPTIONS /v1/collections/c", "localhost", "Origin", "http://page.example"); got != http.StatusMethodNotAllowed {
		t.Errorf("a preflight got %d", got)
	}
}
