package cloudlet_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/internal/local"
)

// These two functions are those of docs/files.md.

func saveClip(ctx context.Context, c *client.Client, camera io.Reader) error {
	f, err := cloudlet.In(c, "clips").Create(ctx, "match/goal.mp4")
	if err != nil {
		return err
	}
	defer f.Discard()
	if _, err := io.Copy(f, camera); err != nil {
		return err
	}
	if err := f.SetAttrs(client.Attrs{"minute": client.Int(12)}); err != nil {
		return err
	}
	return f.Close()
}

func serveClips(ctx context.Context, c *client.Client) http.Handler {
	return http.FileServerFS(cloudlet.In(c, "clips").FS(ctx))
}

func TestTheManualsExamples(t *testing.T) {
	servers, err := local.Start(t.Context(), local.Config{Servers: 1, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer servers.Close()
	c, err := client.New(client.Config{Addrs: servers.Addrs()})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()

	if err := saveClip(t.Context(), c, strings.NewReader("a goal")); err != nil {
		t.Fatal(err)
	}
	broken := errors.New("the camera broke")
	if err := saveClip(t.Context(), c, io.MultiReader(strings.NewReader("a mi"), iotest.ErrReader(broken))); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	for path, want := range map[string]string{"/match/goal.mp4": "a goal", "/match/": `href="goal.mp4"`, "/miss": "404"} {
		w := httptest.NewRecorder()
		if serveClips(t.Context(), c).ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil)); !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s gave %d %s", path, w.Code, w.Body)
		}
	}
}
