package access

import (
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// CheckOrigin keeps a web page from using its visitor's browser to reach a
// server on the visitor's machine or network. Reads are refused too: they cost
// work, and their timing tells of the data.
func (g *Gate) CheckOrigin(r *http.Request) error {
	if !sameOrigin(r) {
		return refuse(api.CrossOrigin, "a browser may not send this request from a page of another origin")
	}
	// A page whose own name has come to resolve to this server counts as the same
	// origin. Only the name gives it away, and an IP address cannot be rebound.
	host := strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), ".")
	known := func(name string) bool { return strings.EqualFold(name, host) }
	if g.Hosts != nil && host != "" && net.ParseIP(host) == nil && !slices.ContainsFunc(g.Hosts, known) {
		return refuse(api.CrossOrigin, "this server has no secret, so it does not answer to the name %s, which a web page may own; use its address, or give it --alias NAME", record.Quote(host))
	}
	return nil
}

func sameOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin" || site == "none"
	}
	origin := r.Header.Get("Origin")
	page, err := url.Parse(origin)
	return origin == "" || err == nil && page.Host != "" && strings.EqualFold(page.Host, r.Host)
}
