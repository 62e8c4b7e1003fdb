package basil_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
)

// TestManual runs the Go of docs/basil.md, which quotes the functions below.
func TestManual(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	servers, err := local.Start(ctx, local.Config{Servers: 1, Dir: dir})
	check(err)
	defer servers.Close()
	ann, err := openAtStadium(ctx, filepath.Join(dir, "ann"), servers.Addrs())
	check(err)
	defer ann.Close()
	bob, err := openAtStadium(ctx, filepath.Join(dir, "bob"), servers.Addrs())
	check(err)
	defer bob.Close()

	photo, path := strings.Repeat("pixels", 1000), filepath.Join(dir, "goal.jpg")
	check(os.WriteFile(path, []byte(photo), 0o600))
	check(publishPhoto(ctx, ann, path))
	_, err = ann.Put(ctx, "match/goals", strings.NewReader("far off"), basil.Meta{
		Description: "elsewhere", Attrs: client.Attrs{"tags": client.Set("goal")}, Position: &client.Point{Lat: 31, Lon: -97.74},
	})
	check(err)
	var got strings.Builder
	if check(copyNearby(ctx, bob, &got)); got.String() != photo {
		t.Errorf("got %d bytes, want the %d of the photo", got.Len(), len(photo))
	}

	got.Reset()
	if check(followGoals(ctx, bob, time.Now(), &got)); got.String() != "elsewhere\ngoal.jpg\n" {
		t.Errorf("was told of %q", &got)
	}
}

func openAtStadium(ctx context.Context, dir string, addrs []string) (*basil.Device, error) {
	return basil.Open(ctx, basil.Config{
		Dir: dir, Addrs: addrs, Namespace: "stadium",
		Position: &client.Point{Lat: 30.27, Lon: -97.74},
	})
}

func publishPhoto(ctx context.Context, d *basil.Device, path string) error {
	photo, err := os.Open(path)
	if err != nil {
		return err
	}
	defer photo.Close()
	_, err = d.PutInAll(ctx, "match/goals", photo, basil.Meta{
		Description: filepath.Base(path),
		Attrs:       client.Attrs{"tags": client.Set("goal", "header")},
	})
	return err
}

func copyNearby(ctx context.Context, d *basil.Device, w io.Writer) error {
	nearby := client.And(
		client.Contains("tags", "goal"),
		client.Within(client.Point{Lat: 30.27, Lon: -97.74}, 100),
		client.Ge("published", time.Now().Add(-5*time.Minute)),
	)
	for object, err := range d.Find(ctx, basil.Query{Filter: nearby, Order: basil.Newest, Limit: 10}) {
		if err != nil {
			return err
		}
		r, err := d.Fetch(ctx, object)
		if err != nil {
			return err
		}
		_, err = io.Copy(w, r)
		r.Close()
		if err != nil {
			return err
		}
	}
	return nil
}

func followGoals(ctx context.Context, d *basil.Device, whistle time.Time, w io.Writer) error {
	goals, err := basil.Formula("match/goals and not replays")
	if err != nil {
		return err
	}
	s, err := d.Subscribe(ctx, basil.Interest{
		Filter: goals, From: whistle.Add(-2 * time.Hour), Until: whistle, Recent: 10, Name: "goals",
	})
	if err != nil {
		return err
	}
	defer s.Close()
	for object, err := range s.Objects(ctx) {
		if err != nil {
			return err
		}
		fmt.Fprintln(w, object.Description)
	}
	return nil
}
