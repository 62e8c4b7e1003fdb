package cluster_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/folder"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
	"github.com/parterre-kv/parterre/internal/cloudlet/tiertest"
	"github.com/parterre-kv/parterre/internal/testpace"
)

// startBucket returns the settings for an empty bucket on a test server.
func startBucket(t *testing.T) cluster.CacheConfig {
	server := httptest.NewServer(gofakes3.New(s3mem.New(), gofakes3.WithAutoBucket(true)).Server())
	t.Cleanup(server.Close)
	return cluster.CacheConfig{Tier: "s3://blocks/venue", S3: cluster.S3Config{Endpoint: server.URL, Region: "here", AccessKey: "access", SecretKey: "secret"}}
}

func clipURL(addr string, i int) string {
	return fmt.Sprintf("http://%s/v1/domains/clips/files/%d.txt", addr, i)
}

func clipText(i int) string { return strings.Repeat(fmt.Sprintln("clip", i), 100) }

func (f *fixture) transferClip(method string, i int, body io.Reader) string {
	f.t.Helper()
	req, err := http.NewRequestWithContext(f.t.Context(), method, clipURL(f.Addrs()[0], i), body)
	f.check(err)
	resp, err := f.http.Do(req)
	f.check(err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if f.check(err); resp.StatusCode >= 300 {
		f.t.Fatalf("%s clip %d: %s", method, i, text)
	}
	return string(text)
}

func (f *fixture) putClips(count int) {
	for i := range count {
		f.transferClip(http.MethodPut, i, strings.NewReader(clipText(i)))
	}
}

// wantClips restarts the first server, so that what it serves comes from the tier.
func (f *fixture) wantClips(count int) {
	f.t.Helper()
	f.check(errors.Join(f.Stop(0), f.Restart(0), f.WaitReady(f.t.Context())))
	for i := range count {
		if f.transferClip(http.MethodGet, i, nil) != clipText(i) {
			f.t.Errorf("clip %d has changed", i)
		}
	}
}

func TestAnotherClusterAsTheTier(t *testing.T) {
	testpace.Works(t)
	// Its own tier is a bucket in memory, which spares the disk a thousand syncs.
	lower := startWith(t, 1, func(_ int, cfg *cluster.Config) { cfg.Cache = startBucket(t) })
	tier, err := remote.NewTier(lower.Addrs(), "contract", "")
	lower.check(err)
	defer tier.Close()
	tiertest.Run(t, tier)

	upper := startWith(t, 1, func(_ int, cfg *cluster.Config) { cfg.Cache.Tier = "parterre://" + lower.Addrs()[0] + "/venue" })
	upper.putClips(2)
	upper.wantClips(2)
	if _, err := os.Stat(filepath.Join(upper.dir, "s1", "blocks")); err == nil {
		t.Error("the upper cluster has made a folder for blocks")
	}
}

func TestRemovedServersPassOnTheirBlocksFirst(t *testing.T) {
	testpace.Waits(t)
	const clips = 20
	f := start(t, 5)
	f.putClips(clips)
	f.free.Store(500 << 20) // enough for records, but not for blocks
	var removals sync.WaitGroup
	for _, name := range []string{"s2", "s3", "s4", "s5"} {
		removals.Go(func() {
			r := f.at(0, "DELETE /v1/servers/"+name, "")
			if inUse, err := folder.InUse(filepath.Join(f.dir, name, "blocks")); r.HTTP != http.StatusOK || inUse || err != nil {
				t.Errorf("removing %s gave %s; it has blocks: %t, %v", name, r.text, inUse, err)
			}
		})
	}
	f.eventually("one server with replicas", func() bool {
		replicas, _ := filepath.Glob(filepath.Join(f.dir, "s[2-5]", "groups", "*"))
		return len(replicas) == 0
	})
	c := f.client(0)
	f.eventually("a reason in the status", func() bool {
		status, _ := c.Status(t.Context())
		return slices.ContainsFunc(status.Servers, func(s client.Server) bool { return strings.Contains(s.Trouble, "server s1 has not taken them") })
	})
	f.free.Store(1 << 40)
	removals.Wait()
	for i := 1; i < 5; i++ {
		f.check(f.Stop(i))
	}
	f.wantClips(clips)
}

func TestBlocksMoveFromTheFolderToABucket(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 1)
	f.putClips(3)
	f.check(f.Stop(0))
	settings, dir := startBucket(t), filepath.Join(f.dir, "s1", "blocks")
	f.Settings(0).Cache = settings
	if _, err := cluster.Start(*f.Settings(0)); err == nil || !strings.Contains(err.Error(), dir+" holds blocks") {
		t.Fatalf("with blocks in its folder, it started on a bucket: %v", err)
	}

	files, _ := filepath.Glob(filepath.Join(dir, "*", "*", "*", "*.*"))
	for _, file := range files {
		sealed, err := os.ReadFile(file)
		f.check(err)
		req, err := http.NewRequestWithContext(t.Context(), http.MethodPut, settings.S3.Endpoint+"/blocks/venue"+filepath.ToSlash(file[len(dir):]), strings.NewReader(string(sealed)))
		f.check(err)
		resp, err := f.http.Do(req)
		f.check(err)
		resp.Body.Close()
	}
	f.check(os.Rename(dir, dir+".moved"))
	record := filepath.Join(f.dir, "s1", "tier")
	refused := func(cache cluster.CacheConfig, says string) {
		t.Helper()
		cfg := *f.Settings(0)
		cfg.Cache = cache
		s, err := cluster.Start(cfg)
		if err == nil {
			s.Close()
		}
		if text := fmt.Sprint(err); !strings.Contains(text, says) || !strings.Contains(text, record) {
			t.Errorf("with the tier %q, want %q, got %v", cache.Tier, says, err)
		}
	}
	refused(settings, `in the tier "folder"`)
	f.check(os.Remove(record))

	// A tier that was never used binds nobody.
	mistyped := cluster.CacheConfig{Tier: "s3://blocks/vneue", S3: settings.S3}
	f.Settings(0).Cache = mistyped
	f.check(f.Restart(0))
	f.Settings(0).Cache = settings
	f.wantClips(3)

	f.check(f.Stop(0))
	refused(cluster.CacheConfig{}, "s3://blocks/venue")
	refused(mistyped, "s3://blocks/venue")
	f.check(os.WriteFile(record, block.Seal("tier", []byte{2}), 0o600))
	refused(settings, "tier file format 2 was written by a newer release")
	f.check(os.WriteFile(record, nil, 0o600))
	refused(settings, "cannot read which tier")
}

func TestATierIsCheckedButNotCalledAtTheStart(t *testing.T) {
	testpace.Waits(t)
	const hidden = "hunter2"
	down := cluster.S3Config{Endpoint: "http://127.0.0.1:1", AccessKey: "access", SecretKey: hidden}
	for _, test := range []struct {
		cache cluster.CacheConfig
		says  string
	}{
		{cluster.CacheConfig{Tier: "s3://blocks", S3: down}, ""},
		{cluster.CacheConfig{Tier: "parterre://127.0.0.1:1,127.0.0.1:2/venue/"}, ""},
		{cluster.CacheConfig{Tier: "/mnt/blocks"}, "is folder, s3://"},
		{cluster.CacheConfig{Tier: "https://access:" + hidden + "@127.0.0.1:1"}, "is folder, s3://"},
		{cluster.CacheConfig{S3: down}, "give --cache-tier s3://"},
		{cluster.CacheConfig{Tier: "s3://blocks", S3: down, TierToken: hidden}, "give --cache-tier parterre://"},
		{cluster.CacheConfig{Tier: "s3://blocks"}, "needs an access key"},
		{cluster.CacheConfig{Tier: "s3://Blocks", S3: down}, "not a bucket's name"},
		{cluster.CacheConfig{Tier: "parterre://127.0.0.1:1"}, "/DOMAIN"},
		{cluster.CacheConfig{Tier: "parterre://" + hidden + "@127.0.0.1:1/venue"}, "--cache-tier-token"},
		{cluster.CacheConfig{Tier: "parterre://127.0.0.1:1/a/b"}, "domain"},
		{cluster.CacheConfig{Tier: "parterre://127.0.0.1:port/venue"}, "127.0.0.1:port"},
		{cluster.CacheConfig{Tier: "parterre://127.0.0.1:1/venue", TierToken: hidden}, "cannot use the token"},
	} {
		s, err := cluster.Start(cluster.Config{Dir: t.TempDir(), Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0", Cache: test.cache})
		if err == nil {
			err = errors.Join(s.WaitReady(t.Context()), s.Close())
		}
		if text := fmt.Sprint(err); (err == nil) != (test.says == "") || !strings.Contains(text, test.says) || strings.Contains(text, hidden) {
			t.Errorf("%s: want %q, got %v", test.cache.Tier, test.says, err)
		}
	}
}
