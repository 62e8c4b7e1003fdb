package main

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestTrackingIsTakenOutOfTodaysSource(t *testing.T) {
	source, err := os.ReadFile(filepath.Join("..", "..", trackingSource))
	must(t, err)
	patched, err := withoutTracking(source)
	must(t, err)
	if returns := bytes.Count(patched, []byte("{ return;\n")); returns < len(trackingHooks) {
		t.Errorf("%d methods return at once, want %d or more", returns, len(trackingHooks))
	}
	_, err = withoutTracking(bytes.ReplaceAll(source, []byte("NoteSearch"), []byte("CountSearch")))
	if err == nil || !strings.Contains(err.Error(), "NoteSearch") {
		t.Errorf("with a hook renamed, got %v", err)
	}
}

func TestASnapshotLastsWhileItsFileIsBesideTheOld(t *testing.T) {
	dir := t.TempDir()
	folder := filepath.Join(dir, "groups", "0-1", "snapshots")
	must(t, os.MkdirAll(folder, 0o700))
	must(t, os.WriteFile(filepath.Join(folder, "old"), nil, 0o600))
	synctest.Test(t, func(t *testing.T) {
		began, looks := time.Now(), 0
		periods, err := (&snapshotWatch{dataDirs: []string{dir}}).record(t.Context(), func() bool {
			switch looks++; looks {
			case 4:
				must(t, os.WriteFile(filepath.Join(folder, "new"), nil, 0o600))
			case 7:
				must(t, os.Remove(filepath.Join(folder, "old")))
			case 10: // This one is over between two looks.
				must(t, os.Rename(filepath.Join(folder, "new"), filepath.Join(folder, "newer")))
			}
			return looks > 12
		})
		must(t, err)
		look := func(n time.Duration) time.Time { return began.Add((n - 1) * snapshotPoll) }
		if want := []period{{look(3), look(7)}, {look(9), look(10)}}; !slices.Equal(periods, want) {
			t.Fatalf("got %v, want %v", periods, want)
		}
		stalled, calm := request{period: period{look(1), look(4)}}, request{period: period{look(8), look(8)}}
		if inside, outside := divide([]request{stalled, calm}, periods); !slices.Equal(inside, []request{stalled}) || !slices.Equal(outside, []request{calm}) {
			t.Errorf("%v are inside and %v outside", inside, outside)
		}
	})
}

func TestBadPlacesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                                 "latitude and longitude",
		"lat,lon\n1,2\n":                   "latitude and longitude",
		"latitude,longitude\n":             "no places",
		"latitude,longitude\n1,2\n91,2\n":  "line 3",
		"latitude,longitude\nNaN,2\n":      "line 2",
		"longitude,latitude\n100,2\n1,\n":  "line 3",
		"latitude,longitude\n1,2\n1,2,3\n": "line 3",
	} {
		file := filepath.Join(t.TempDir(), "places.csv")
		must(t, os.WriteFile(file, []byte(text), 0o600))
		if _, err := readPlaces(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
