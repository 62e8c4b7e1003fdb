package dashboard

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

const passedOn = http.StatusTeapot

func serve(demo bool, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	Handler{Demo: demo, Next: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(passedOn) })}.ServeHTTP(w, r)
	return w
}

func get(path string) *http.Request { return httptest.NewRequest(http.MethodGet, path, nil) }

func TestEveryFileIsServedUnderThePolicy(t *testing.T) {
	elsewhere := regexp.MustCompile(`https?://[\w.-]+`)
	err := fs.WalkDir(web, "web", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		path := strings.NewReplacer("web/index.html", "/", "web/", "/dashboard/").Replace(name)
		w := serve(false, get(path))
		if w.Code != http.StatusOK || w.Header().Get("Content-Type") == "" || !strings.HasPrefix(w.Header().Get("Content-Security-Policy"), "default-src 'none';") {
			t.Errorf("%s: got %d %v", path, w.Code, w.Header())
		}
		for _, site := range elsewhere.FindAllString(w.Body.String(), -1) {
			if site != "http://www.w3.org" { // the names of namespaces
				t.Errorf("%s refers to %s", path, site)
			}
		}
		again := get(path)
		again.Header.Set("If-None-Match", w.Header().Get("ETag"))
		if code := serve(false, again).Code; code != http.StatusNotModified {
			t.Errorf("%s, asked for again: got %d", path, code)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestOtherRequestsArePassedOn(t *testing.T) {
	for _, r := range []*http.Request{
		get("/v1/status"), get("/main.js"), get("/dashboard/"), get("/dashboard/plot"), get("/dashboard/none.js"),
		get("/dashboard/index.html"), get("/dashboard/plot/../main.js"), get("/dashboard/../dashboard.go"),
		httptest.NewRequest(http.MethodPost, "/", nil),
		httptest.NewRequest(http.MethodGet, "/", strings.NewReader("a body")),
	} {
		if code := serve(false, r).Code; code != passedOn {
			t.Errorf("%s %s: got %d", r.Method, r.URL, code)
		}
	}
}

func TestOnlyTheDemosPageSaysSo(t *testing.T) {
	plain, demo := serve(false, get("/")), serve(true, get("/"))
	if strings.Contains(plain.Body.String(), "data-demo") || !strings.Contains(demo.Body.String(), "<body data-demo ") {
		t.Error("the pages are not marked as they should be")
	}
	if plain.Header().Get("ETag") == demo.Header().Get("ETag") {
		t.Error("a browser would take one page for the other")
	}
}
