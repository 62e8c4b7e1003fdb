package local_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/backstage"
	"github.com/parterre-kv/parterre/internal/local"
)

// bell has one button, and counts its rings.
type bell struct{ rings chan struct{} }

func (bell) Panel() backstage.Panel { return backstage.Panel{Note: "a bell"} }

func (b bell) Press(_ context.Context, action string) error {
	if action != "ring" {
		return errors.New("it only rings")
	}
	b.rings <- struct{}{}
	return nil
}

func TestOnlyAServerWithControlsHasTheirRoutes(t *testing.T) {
	b := bell{make(chan struct{}, 16)}
	servers, err := local.Start(t.Context(), local.Config{Servers: 2, Dir: t.TempDir(), Adjust: func(i int, cfg *cluster.Config) {
		if i == 0 {
			backstage.SetControls(cfg, b)
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer servers.Close()
	const with, without = 0, 1
	for _, test := range []struct {
		server                 int
		request, header, value string
		status                 int
		body                   string
	}{
		{with, "GET /demo", "", "", http.StatusOK, "a bell"},
		{with, "POST /demo/ring", "Sec-Fetch-Site", "same-origin", http.StatusOK, "a bell"},
		{with, "POST /demo/knock", "", "", http.StatusConflict, "it only rings"},
		{with, "GET /demo/ring", "", "", http.StatusNotFound, "no_route"},
		{with, "POST /demo/ring", "Sec-Fetch-Site", "cross-site", http.StatusForbidden, "cross_origin"},
		{with, "POST /demo/ring", "Origin", "http://elsewhere.test", http.StatusForbidden, "cross_origin"},
		{with, "POST /demo/ring", "Host", "rebound.test", http.StatusForbidden, "cross_origin"},
		{with, "GET /demo", "Sec-Fetch-Site", "cross-site", http.StatusForbidden, "cross_origin"},
		{with, "GET /", "Sec-Fetch-Site", "cross-site", http.StatusOK, "<body data-demo "},
		{without, "GET /", "Sec-Fetch-Site", "cross-site", http.StatusOK, "<body data-view"},
		{without, "GET /demo", "", "", http.StatusNotFound, "no_route"},
		{without, "POST /demo/ring", "", "", http.StatusNotFound, "no_route"},
	} {
		method, path, _ := strings.Cut(test.request, " ")
		r, _ := http.NewRequestWithContext(t.Context(), method, "http://"+servers.Addrs()[test.server]+path, nil)
		if test.header == "Host" {
			r.Host = test.value
		} else if test.header != "" {
			r.Header.Set(test.header, test.value)
		}
		reply, err := http.DefaultClient.Do(r)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(reply.Body)
		if err := errors.Join(err, reply.Body.Close()); err != nil || reply.StatusCode != test.status || !bytes.Contains(body, []byte(test.body)) {
			t.Errorf("%+v: got %d %.200s, %v", test, reply.StatusCode, body, err)
		}
	}
	if len(b.rings) != 1 {
		t.Errorf("it rang %d times, and one request was allowed to ring it", len(b.rings))
	}
}

func TestAKilledServerSaysNoGoodbye(t *testing.T) {
	servers, err := local.Start(t.Context(), local.Config{Servers: 1, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer servers.Close()
	send := func(method, path string) io.ReadCloser {
		r, _ := http.NewRequestWithContext(t.Context(), method, "http://"+servers.Addrs()[0]+"/v1/collections/c"+path, nil)
		r.Close = true
		reply, err := http.DefaultClient.Do(r)
		if err != nil || reply.StatusCode != http.StatusOK {
			t.Fatalf("%s %s: got %v, %v", method, path, reply, err)
		}
		return reply.Body
	}
	send(http.MethodPut, "/records/r").Close()
	watch := send(http.MethodGet, "/watch")
	defer watch.Close()

	servers.Kill(0)
	if events, err := io.ReadAll(watch); err == nil || bytes.Contains(events, []byte("event: error")) {
		t.Errorf("the watch was ended in good order: %s", events)
	}
	if err := servers.Restart(0); err != nil {
		t.Fatal(err)
	}
	send(http.MethodGet, "/records/r").Close()
}
