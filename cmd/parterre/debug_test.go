package main

import (
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestProfilesAreServedWithoutTheCommandLine(t *testing.T) {
	var log strings.Builder
	stop, err := serveProfiles("127.0.0.1:0", slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	url := regexp.MustCompile(`http://\S+`).FindString(log.String())
	for path, want := range map[string]string{"heap?debug=1": "HeapAlloc", "cmdline": "Unknown profile"} {
		resp, err := http.Get(url + path)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(resp.Body)
		if resp.Body.Close(); err != nil || !strings.Contains(string(body), want) {
			t.Errorf("%s: got %.100q and %v, want %s", path, body, err, want)
		}
	}
}
