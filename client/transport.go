package client

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/secret"
)

const (
	healthPath      = "/healthz"
	readyPath       = "/readyz"
	statusPath      = "/v1/status"
	collectionsPath = "/v1/collections"
)

// request is what one call sends, unchanged, in each of its attempts.
type request struct {
	method string
	path   string // escaped
	query  url.Values
	header http.Header
	body   []byte
	key    string // set on every write, and only on writes
	stored bool
	part   *int // the number of its first op among all that have its key

	server    string // where to try first; empty for any server
	brief     bool   // so little work that a long wait means trouble at that server
	movable   bool   // a strong search, which may need all of its time, but leaves a server that is cut off
	lengthy   bool   // may take minutes, and is safe to repeat without its key
	bulky     bool   // may cross a slow link, so one attempt is given all the time
	impatient bool   // is not repeated once a server has said why it failed

	refusal  *Error // why the request cannot be sent
	underWay bool   // its call has waited for a gathering, so Close lets it be sent
	inDoubt  bool   // some attempt may have applied the write
}

func (r *request) noteAttempt(got reply, failure *Error) {
	if r.key != "" && (got.connections > 1 || failure != nil && failure.MayHaveHappened) {
		r.inDoubt = true
	}
}

// refuse keeps the first reason not to send the request. A nil one is no reason.
func (r *request) refuse(reason *Error) {
	if r.refusal == nil {
		r.refusal = reason
	}
}

func (r *request) setBody(body []byte, err error) {
	r.body = body
	if err != nil {
		r.refuse(errorf(api.BadValue, "%v", err))
	}
	// A server hangs up on a body this large, which would look like a network error.
	if len(body) > api.MaxRequest {
		r.refuse(errorf(api.TooLarge, "the request has %d bytes; the limit is %d MiB", len(body), api.MaxRequest>>20))
	}
}

func (r *request) setOptions(opts api.WriteOptions) {
	r.key, r.stored, r.part = opts.Key, opts.Stored, opts.Part
	if r.key == "" {
		r.key = newKey()
	} else if len(r.key) > api.MaxKey || !isVisibleASCII(r.key) {
		r.refuse(invalidf("the request key %s is not 1 to %d visible ASCII characters", record.Quote(r.key), api.MaxKey))
	}
}

func isVisibleASCII(text string) bool {
	return !strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' || c > '~' })
}

func newKey() string { return rand.Text() }

// reply is what came of sending a request once.
type reply struct {
	server string
	// connections counts those that the request was handed to. With none it was
	// surely not received; with two, net/http sent it again on its own.
	connections int
	status      int // 0 without a whole reply
	header      http.Header
	body        []byte
}

// transport sends single requests over a pool of connections.
type transport struct {
	pool     *http.Transport
	maxReply int64
	token    *secret.Token // nil for plain HTTP
}

// bufferBytes lets most requests leave in one write, and most replies come in one read.
const bufferBytes = 16 << 10

func newTransport(limits limits, token *secret.Token) *transport {
	t := &transport{maxReply: limits.maxReply, token: token, pool: &http.Transport{
		Proxy:                  proxy,
		DialContext:            (&net.Dialer{Timeout: limits.connect}).DialContext,
		MaxIdleConnsPerHost:    1024,
		IdleConnTimeout:        45 * time.Second,
		MaxResponseHeaderBytes: 64 << 10,
		ReadBufferSize:         bufferBytes,
		WriteBufferSize:        bufferBytes,
		DisableCompression:     true,
		TLSHandshakeTimeout:    defaultTimeout,
	}}
	if token != nil {
		t.pool.TLSClientConfig = token.TLS()
	}
	return t
}

func proxy(req *http.Request) (*url.URL, error) {
	if isLocal(req.URL.Host) {
		return nil, nil
	}
	return http.ProxyFromEnvironment(req)
}

// isLocal reports whether addr means this machine to whoever dials it.
func isLocal(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	ip := net.ParseIP(host)
	return host == "" || strings.EqualFold(host, "localhost") || ip.IsLoopback() || ip.IsUnspecified()
}

// send makes one request, asking the server to answer within timeout unless
// that is 0. It fails on anything but a whole reply with a status of 2xx.
func (t *transport) send(ctx context.Context, server string, req *request, timeout time.Duration) (reply, *Error) {
	r, in, failure := t.begin(ctx, server, req, timeout)
	if failure != nil {
		return r, failure
	}
	defer in.Body.Close()
	return t.finish(ctx, r, in)
}

// begin is send up to the reply's header. The caller closes the body.
func (t *transport) begin(ctx context.Context, server string, req *request, timeout time.Duration) (reply, *http.Response, *Error) {
	var connections atomic.Int32
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connections.Add(1) }})
	r := reply{server: server}
	out, err := req.build(ctx, server, timeout)
	if err != nil {
		return r, nil, invalidf("%v", err)
	}
	if t.token != nil {
		out.URL.Scheme = "https"
		out.Header.Set("Authorization", "Bearer "+t.token.Reveal())
	}
	in, err := t.pool.RoundTrip(out)
	r.connections = int(connections.Load())
	if err != nil {
		return r, nil, r.lost(ctx, err)
	}
	return r, in, nil
}

// finish is the rest of send.
func (t *transport) finish(ctx context.Context, r reply, in *http.Response) (reply, *Error) {
	var body bytes.Buffer
	body.Grow(int(min(max(in.ContentLength, 0), 1<<20)) + bytes.MinRead)
	if _, err := body.ReadFrom(io.LimitReader(in.Body, t.maxReply+1)); err != nil {
		return r, r.lost(ctx, err)
	}
	r.status, r.header, r.body = in.StatusCode, in.Header, body.Bytes()
	switch {
	case int64(len(r.body)) > t.maxReply:
		return r, r.senseless("it is longer than %d bytes", t.maxReply)
	case r.status/100 != 2:
		return r, r.problem()
	}
	return r, nil
}

// msgpackType is shared by the headers of all requests, which never change it.
var msgpackType = []string{api.Msgpack.ContentType()}

func (r *request) build(ctx context.Context, server string, timeout time.Duration) (*http.Request, error) {
	base := url.URL{Scheme: "http", Host: server}
	out, err := http.NewRequestWithContext(ctx, r.method, base.String()+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	out.URL.RawQuery = r.rawQuery(timeout)
	maps.Copy(out.Header, r.header)
	out.Header["Accept"] = msgpackType
	if r.body != nil {
		out.Header["Content-Type"] = msgpackType
	}
	if r.key != "" {
		out.Header.Set("Idempotency-Key", r.key)
	}
	return out, nil
}

func (r *request) rawQuery(timeout time.Duration) string {
	parameters := make([]string, 0, 4)
	if len(r.query) > 0 {
		parameters = append(parameters, r.query.Encode())
	}
	if r.part != nil {
		parameters = append(parameters, "part="+strconv.Itoa(*r.part))
	}
	if timeout > 0 {
		parameters = append(parameters, "timeout="+max(timeout.Truncate(time.Millisecond), time.Millisecond).String())
	}
	if r.stored {
		parameters = append(parameters, "wait=stored")
	}
	return strings.Join(parameters, "&")
}

// lost is the failure of a request that got no whole reply.
func (r reply) lost(ctx context.Context, err error) *Error {
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	told := err
	if op := (*net.OpError)(nil); errors.As(err, &op) {
		told = op.Err // The rest repeats the address.
	}
	failure := errorf(api.Unavailable, "no answer from %s: %v", r.server, told)
	if why := secret.Distrust(err); why != "" {
		failure.Detail = fmt.Sprintf("cannot trust %s: %s", r.server, why)
	}
	failure.cause, failure.MayHaveHappened = err, r.connections > 0
	return failure
}

// senseless is the failure of a request whose reply cannot be understood.
func (r reply) senseless(format string, args ...any) *Error {
	failure := errorf(api.Internal, "cannot use the reply from %s: %s", r.server, fmt.Sprintf(format, args...))
	failure.MayHaveHappened = true
	return failure
}

// problem is the failure that a reply reports. One without a problem document
// comes from a proxy, or from some other program on that port.
func (r reply) problem() *Error {
	var p api.Problem
	if err := json.Unmarshal(r.body, &p); err != nil || p.Code == "" {
		p = api.Problem{Code: api.Internal, Detail: fmt.Sprintf("%s answered %d %s: %s",
			r.server, r.status, http.StatusText(r.status), record.Quote(string(bytes.TrimSpace(r.body))))}
		switch r.status {
		case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
			p.Code = api.Unavailable
		case http.StatusTooManyRequests:
			p.Code = api.Overloaded
		case http.StatusRequestURITooLong, http.StatusRequestHeaderFieldsTooLarge:
			p.Code = api.TooLarge // A watch carries its filter in the URL.
		case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented:
			p.Detail += "; is that a Parterre server?"
		}
	}
	if p.Status = r.status; p.Outcome == "" && r.status >= http.StatusInternalServerError {
		p.Outcome = api.Unknown
	}
	return errorOf(&p)
}

// retryAfter returns how long an overloaded server asked to be left alone.
func (r reply) retryAfter() time.Duration {
	seconds, err := strconv.ParseUint(r.header.Get("Retry-After"), 10, 16)
	if err != nil || r.status != http.StatusTooManyRequests {
		return 0
	}
	return time.Duration(seconds) * time.Second
}

func decode[T any](r reply, doc *T) *Error {
	return r.decodeWith(func(codec api.Codec, body []byte) error { return api.Unmarshal(codec, body, doc) })
}

func (r reply) decodeWith(decode func(api.Codec, []byte) error) *Error {
	contentType := r.header.Get("Content-Type")
	codec, ok := api.CodecFor(contentType)
	if !ok {
		return r.senseless("its content type is %s; is that a Parterre server?", record.Quote(contentType))
	}
	if err := decode(codec, r.body); err != nil {
		return r.senseless("%v", err)
	}
	return nil
}
