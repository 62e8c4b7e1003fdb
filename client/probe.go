package client

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/secret"
)

// probe is one request for a server's health or readiness. All the calls that
// wonder about a server at the same time share one.
type probe struct {
	question
	done    chan struct{} // closed once the other fields are set
	reply   reply
	failure *Error
}

type question struct{ server, path string }

// answered reports whether the server's process is running or, if that was the
// question, whether it is ready.
func (p *probe) answered() bool {
	return p.failure == nil || p.path == healthPath && p.reply.status != 0
}

func (r *router) probe(q question) *probe {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p, ok := r.probes[q]; ok {
		return p
	}
	p := &probe{question: q, done: make(chan struct{})}
	if r.closed() {
		return p // Whoever waits for it also waits for the router to close.
	}
	r.probes[q] = p
	r.work.Go(func() {
		ctx, cancel := context.WithTimeoutCause(r.life, r.limits.connect, errLate)
		defer cancel()
		p.reply, p.failure = r.transport.send(ctx, q.server, &request{method: http.MethodGet, path: q.path}, r.limits.connect/2)
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.probes, q)
		close(p.done)
	})
	return p
}

// responsive probes servers all at once, and returns the first that answers, or
// "" if none does. If none even accepts a connection, it says so in an error.
func (r *router) responsive(ctx context.Context, path string, servers []string) (server string, unreachable *Error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.life, cancel)()
	probes := convert(servers, func(server string) *probe { return r.probe(question{server, path}) })
	finished := make(chan *probe, len(probes))
	for _, p := range probes {
		go func() {
			select {
			case <-p.done:
				finished <- p
			case <-ctx.Done():
			}
		}()
	}
	for range probes {
		select {
		case p := <-finished:
			if p.answered() {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.last = p.reply.server
				return r.last, nil
			}
		case <-ctx.Done():
			return "", nil
		}
	}
	if len(probes) == 0 || slices.ContainsFunc(probes, func(p *probe) bool { return p.reply.connections > 0 }) {
		return "", nil
	}
	reasons := convert(probes, func(p *probe) string { return p.failure.Detail })
	unreachable = errorf(api.Unavailable, "cannot connect to any server: %s", strings.Join(reasons, "; "))
	// One stranger may have taken over an address. If all are, the token is at fault.
	if !slices.ContainsFunc(probes, func(p *probe) bool { return secret.Distrust(p.failure) == "" }) {
		unreachable = errorf(api.Unauthorized, "%s", strings.Join(reasons, "; "))
	}
	unreachable.cause = probes[0].failure.cause
	return "", unreachable
}

// hangs watches a server that is taking long over a request, until ctx ends. A
// slow server still answers probes. One that leaves a probe unanswered for the
// given time, while another server answers, is not worth waiting for.
func (r *router) hangs(ctx context.Context, server string, patience time.Duration) bool {
	for !r.closed() {
		p := r.probe(question{server, healthPath})
		select {
		case <-time.After(patience):
		case <-ctx.Done():
			return false
		}
		select {
		case <-p.done:
			if p.answered() {
				continue
			}
		default:
		}
		if other, _ := r.responsive(ctx, healthPath, r.othersThan(server)); other != "" {
			return true
		}
	}
	return false
}

// standIn watches a server that is taking long over a search, until ctx ends. One
// that is cut off from its peers looks healthy, but says that it is not ready. It
// returns another that is, or "".
func (r *router) standIn(ctx context.Context, server string, patience time.Duration) string {
	for !r.closed() {
		p := r.probe(question{server, readyPath})
		select {
		case <-p.done:
		case <-ctx.Done():
			return ""
		}
		if p.reply.status == http.StatusServiceUnavailable {
			if other, _ := r.responsive(ctx, readyPath, r.othersThan(server)); other != "" {
				return other
			}
		}
		select {
		case <-time.After(patience):
		case <-ctx.Done():
			return ""
		}
	}
	return ""
}

func (r *router) othersThan(server string) []string {
	return slices.DeleteFunc(r.known(), func(addr string) bool { return addr == server })
}
