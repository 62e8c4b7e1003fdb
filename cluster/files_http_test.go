package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
	"github.com/parterre-kv/parterre/internal/testpace"
)

type head struct {
	StatusCode int
	Header     http.Header
}

func (f *fixture) download(path string, headers ...string) (head, string) {
	f.t.Helper()
	req, err := http.NewRequestWithContext(f.t.Context(), http.MethodGet, "http://"+f.Addrs()[1]+path, nil)
	f.check(err)
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	resp, err := f.http.Do(req)
	f.check(err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	f.check(err)
	return head{resp.StatusCode, resp.Header}, string(text)
}

func filesOverHTTP(t *testing.T, f *fixture) {
	const path = "/v1/domains/http/files/clips/goal.MP4"
	d, text := f.domain(0, "http"), numbered(5000)
	old := fmt.Sprintf(`"%d"`, f.ok("PUT "+path, "old", "If-None-Match", "*").Version)
	r := f.ok("PUT "+path+"?attrs="+url.QueryEscape(`{"minute":12}`), text, "If-Match", old, "Content-Type", "video/mp4")
	tag := fmt.Sprintf(`"%d"`, r.Version)
	if f.wantFile(d, "clips/goal.MP4", text); string(r.Attrs) != `{"minute":12}` {
		t.Errorf("got %s", r.text)
	}
	whole, _ := f.download(path)
	modified := whole.Header.Get("Last-Modified")
	for _, c := range []struct {
		headers []string
		status  int
		body    string
	}{
		{nil, 200, text},
		{[]string{"Range", "bytes=1000-3099"}, 206, text[1000:3100]},
		{[]string{"Range", "bytes=-7"}, 206, text[4993:]},
		{[]string{"Range", "bytes=4990-9999", "If-Range", tag}, 206, text[4990:]},
		{[]string{"Range", "bytes=4990-", "If-Range", old}, 200, text},
		{[]string{"Range", "bytes=0-0" + strings.Repeat(",1-1", 16)}, 200, text},
		{[]string{"Range", "lines=1-2"}, 200, text},
		{[]string{"Range", "bytes=-0,-1"}, 206, text[4999:]},
		{[]string{"Range", "bytes=4990-", "If-Range", modified}, 200, text},
		{[]string{"If-Unmodified-Since", modified}, 200, text},
		{[]string{"If-Match", old + ", " + tag}, 200, text},
		{[]string{"If-None-Match", strings.Trim(tag, `"`)}, 304, ""},
	} {
		resp, body := f.download(path, c.headers...)
		if resp.StatusCode != c.status || body != c.body || resp.Header.Get("ETag") != tag || body != "" && resp.Header.Get("Content-Type") != "video/mp4" {
			t.Errorf("%s: got %d, %v and %.40q", c.headers, resp.StatusCode, resp.Header, body)
		}
	}
	if resp, body := f.download(path, "Range", "bytes=10-19,4000-4019"); resp.StatusCode != 206 || !strings.Contains(body, text[10:20]) || !strings.Contains(body, text[4000:4020]) {
		t.Errorf("two ranges gave %d, %q", resp.StatusCode, body)
	}
	f.refused("GET "+path, "", "bad_range", "5000 bytes", "Range", "bytes=5000-")
	f.refused("GET "+path, "", "bad_range", "5000 bytes", "Range", "bytes=-0")
	f.refused("GET "+path, "", "condition_failed", "is at version", "If-Match", old)
	f.refused("PUT "+path, "late", "condition_failed", "is at version", "If-Match", old)
	f.refused("DELETE "+path, "", "condition_failed", "is at version", "If-Match", old)
	f.ok("DELETE "+path, "", "If-Match", tag, "Idempotency-Key", "once")
	f.ok("PUT "+path, "")
	f.ok("DELETE "+path, "", "If-Match", tag, "Idempotency-Key", "once")
	f.refused("DELETE "+path, "", "condition_failed", "is at version", "If-Match", tag, "Idempotency-Key", "another")
	if resp, _ := f.download(path, "Range", "bytes=-5"); resp.StatusCode != 200 {
		t.Errorf("the end of an empty file, which outlasts a repeated delete, gave %d", resp.StatusCode)
	}
	f.ok("DELETE "+path, "")
	f.refused("GET "+path, "", "not_found", "no file")

	for _, name := range []string{"page.html", "picture.svg", `a"; b=é`} {
		path := "/v1/domains/http/files/" + url.PathEscape(name)
		f.ok("PUT "+path, "<script>alert(1)</script>", "Content-Type", "text/html")
		resp, _ := f.download(path)
		how, params, _ := mime.ParseMediaType(resp.Header.Get("Content-Disposition"))
		if resp.Header.Get("Content-Type") != "application/octet-stream" || how != "attachment" || params["filename"] != name {
			t.Errorf("%s came with %v", name, resp.Header)
		}
	}

	large := strings.Repeat(text, 3500) // over the limit of other requests
	f.ok("PUT /v1/domains/http-large/files/f", large)
	if _, body := f.download("/v1/domains/http-large/files/f"); body != large {
		t.Errorf("got %d bytes of %d", len(body), len(large))
	}
}

func filesRefusedOverHTTP(t *testing.T, f *fixture) {
	const files = "/v1/domains/refusals/files"
	f.ok("PUT "+files+"/f", "whole")
	for request, want := range map[string][2]string{
		"PUT " + files + "/a/../f":                      {"bad_request", "a file's name"},
		"PUT " + files + "/a%0Ab":                       {"bad_request", "a file's name"},
		"PUT " + files + "/%FF":                         {"bad_request", "a file's name"},
		"PUT " + files + "/" + strings.Repeat("a", 513): {"over_limit", "512"},
		"PUT " + files + "/f?attrs=7":                   {"bad_request", "attrs must be"},
		"PUT " + files + "/f?attrs=%7B%22size%22:1%7D":  {"bad_value", "reserved"},
		"PUT " + files + "/f?offset=3":                  {"bad_request", "takes attrs, timeout"},
		"PUT /v1/domains/Clips/files/f":                 {"bad_request", "a domain's name"},
		"GET /v1/domains/nowhere/files":                 {"not_found", "no domain"},
		"GET " + files + "?limit=1001":                  {"over_limit", "1000"},
		"POST /v1/domains/refusals/reads/commit":        {"no_route", "no step"},
	} {
		f.refused(request, "", want[0], want[1])
	}
	f.refused("PUT "+files+"/f", "part", "bad_request", "Content-Range", "Content-Range", "bytes 0-3/9")

	conn, err := net.Dial("tcp", f.Addrs()[0])
	f.check(err)
	defer conn.Close()
	fmt.Fprintf(conn, "PUT %s/f HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\ncut short", files)
	f.check(conn.(*net.TCPConn).CloseWrite())
	if answer, _ := io.ReadAll(conn); !bytes.Contains(answer, []byte("broke off after 9 bytes")) || !bytes.Contains(answer, []byte("not_applied")) {
		t.Errorf("got %s", answer)
	}
	f.wantFile(cloudlet.In(f.client(0), "refusals"), "f", "whole")
}

// repeating makes every commit twice, with something in between, as if the first answer were lost.
type repeating struct {
	remote.Domain
	between func()
	last    *api.Commit
}

func (r repeating) Commit(ctx context.Context, c api.Commit) (api.File, error) {
	*r.last = c
	first, err := r.Domain.Commit(ctx, c)
	r.between()
	second, again := r.Domain.Commit(ctx, c)
	if first.Version != second.Version || !first.Modified.Equal(second.Modified) {
		return first, fmt.Errorf("a repeat gave %+v after %+v: %w", second, first, again)
	}
	return second, err
}

func stepsAreSafeToRepeat(t *testing.T, f *fixture) {
	ctx, d, steps := t.Context(), f.domain(0, "steps"), remote.Domain{Client: f.client(1), Name: "steps"}
	var last api.Commit
	for want, between := range map[string]func(){"mine": func() {}, "theirs": func() { f.saveFile(d, "f", "theirs") }} {
		w, err := file.Writer(ctx, repeating{steps, between, &last}, "f", file.Options{Replace: true, Window: 1})
		f.check(err)
		defer w.Close()
		f.check(errors.Join(failure(w.WriteAt([]byte("mine"), 0)), w.Commit()))
		f.wantFile(d, "f", want)
	}

	f.saveFile(d, "f", "latest")
	f.wantError("a block after its commit", failure(steps.Write(ctx, api.FileBlock{Name: "f", Draft: last.Draft.ID})), client.ErrConflict)
	opened, err := steps.Begin(ctx, api.OpenFile{Name: "f"})
	f.check(err)
	last.Draft.ID = opened.Draft
	f.wantError("a commit of blocks that are being deleted", failure(steps.Commit(ctx, last)), client.ErrConditionFailed)
	f.wantFile(d, "f", "latest")
}

func TestAnUploadDoesNotOutlastItsToken(t *testing.T) {
	testpace.Waits(t)
	s := startSecured(t, 1)
	token, err := s.root.CreateToken(s.ctx, client.Access{Name: "brief", Role: client.RoleWrite})
	s.check(err)
	body, send := io.Pipe()
	req, err := http.NewRequestWithContext(s.ctx, http.MethodPut, "https://"+s.Addrs()[0]+"/v1/domains/d/files/f", body)
	s.check(err)
	req.Header.Set("Authorization", "Bearer "+token)
	answered := make(chan int, 1)
	go func() {
		defer close(answered)
		if resp, err := s.http.Do(req); err == nil {
			resp.Body.Close()
			answered <- resp.StatusCode
		}
	}()
	s.check(failure(send.Write(make([]byte, 1<<20))))
	s.eventually("its first block", func() bool { return s.fileBlocks() > 0 })
	s.check(s.root.RevokeToken(s.ctx, "brief"))
	s.eventually("the revocation", func() bool { return errors.Is(failure(s.client(0, token).Collections(s.ctx)), client.ErrDenied) })
	s.check(send.Close())
	if status := <-answered; status != http.StatusUnauthorized {
		t.Errorf("got %d", status)
	}
	s.wantError("the file", failure(cloudlet.In(s.root, "d").Stat(s.ctx, "f")), fs.ErrNotExist)
}
