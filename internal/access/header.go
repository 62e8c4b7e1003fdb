package access

import "net/http"

// headerLine is about what a header's line takes once parsed.
const headerLine = 128

// HeaderBytes returns about what net/http keeps of a request's URL and headers,
// for as long as its reply lasts.
func HeaderBytes(r *http.Request) int {
	size := len(r.Method) + len(r.RequestURI) + len(r.Host)
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + headerLine
		}
	}
	return size
}

// TakeOverHeader says that the caller now bounds the memory of a request's header.
// Until then, or until the reply ends, a long one keeps the place that it was read in.
func (g *Gate) TakeOverHeader(r *http.Request) {
	if g.FreeHeader != nil {
		g.FreeHeader(r)
	}
}
