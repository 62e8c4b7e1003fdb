// Package dashboard serves the page that shows a cluster in a browser.
//
// The page is the files in web, as they are: there is no build step. It holds no
// data, so anyone may have it. What it shows, it asks of the ordinary routes, with
// the user's token. docs/dashboard.md has a route through its source.
package dashboard

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"time"
)

//go:embed web
var web embed.FS

// policy lets the page load and ask only its own server, and turn no string into
// markup or code.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// mediaTypes stands in for the system's table, which may call a script plain text.
var mediaTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".svg":  "image/svg+xml",
}

// sendWithin keeps a browser that stops reading from holding a reply for good.
const sendWithin = time.Minute

// Handler serves the page at / and its files under /dashboard/, and leaves every
// other request to Next.
type Handler struct {
	Next http.Handler
	// Demo tells the page that Next has the demo's routes.
	Demo bool
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name, content := h.find(r)
	if content == nil {
		h.Next.ServeHTTP(w, r)
		return
	}
	header := w.Header()
	header.Set("Content-Type", mediaTypes[path.Ext(name)])
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cache-Control", "no-cache") // An upgraded server's files must not mix with old ones.
	header.Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(content)))
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(sendWithin))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}

// find returns the file that a request asks for, or no content.
func (h Handler) find(r *http.Request) (name string, content []byte) {
	name, ours := strings.CutPrefix(r.URL.Path, "/dashboard/")
	if r.URL.Path == "/" {
		name = "index.html"
	} else if !ours || name == "index.html" {
		return "", nil
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead || r.ContentLength != 0 {
		return "", nil
	}
	content, err := fs.ReadFile(web, "web/"+name)
	if err != nil {
		return "", nil
	}
	if h.Demo && name == "index.html" {
		content = bytes.Replace(content, []byte("<body "), []byte("<body data-demo "), 1)
	}
	return name, content
}
