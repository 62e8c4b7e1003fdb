package httpapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// refuse returns the problem of a request that never reached the Store.
func refuse(code api.Code, format string, args ...any) error {
	p := api.Problemf(code, format, args...)
	p.Outcome = api.NotApplied
	return p
}

// decode reads the body as a T. No body is an empty T.
func decode[T any](c *call) (doc T, err error) {
	if len(c.body) > 0 {
		err = api.UnmarshalMetered(c.bodyCodec, c.body, &doc, c.hold)
		c.body = nil
	}
	if p, ok := errors.AsType[*api.Problem](err); ok {
		p.Outcome = api.NotApplied
	}
	return doc, err
}

// expectNoBody refuses a body that says anything, which would go unheeded.
func (c *call) expectNoBody() error {
	_, err := decode[struct{}](c)
	return err
}

// reply sends doc, unless the Store's call that returned it failed.
func reply[T any](c *call, doc T, err error) error {
	if err != nil {
		return err
	}
	data, err := encodeReply(c, &doc)
	if err == nil {
		err = c.admitReply(int64(len(data)))
	}
	if err == nil {
		c.send(http.StatusOK, c.replyCodec.ContentType(), data)
	}
	return err
}

func encodeReply[T any](c *call, doc *T) ([]byte, error) {
	data, err := api.Marshal(c.replyCodec, doc)
	if err != nil {
		// Not wrapped: a problem with the reply is no fault of the request.
		return nil, fmt.Errorf("encode the reply: %s", err.Error())
	}
	if c.replyCodec == api.JSON {
		data = append(data, '\n')
	}
	return data, nil
}

// passes reports whether the same request may succeed later.
func passes(p *api.Problem) bool {
	return p.Status == http.StatusTooManyRequests || p.Status == http.StatusServiceUnavailable
}

func (c *call) fail(err error) {
	p := c.problemFor(err)
	if c.status != 0 {
		panic(http.ErrAbortHandler) // half a reply must not pass for a whole one
	}
	switch {
	case !c.isWrite():
		p.Outcome = ""
	case p.Code == api.CollectionNotFound:
		p.Outcome = cmp.Or(p.Outcome, api.NotApplied)
	default:
		p.Outcome = cmp.Or(p.Outcome, api.Unknown)
	}
	header := c.w.Header()
	header.Del("ETag")
	if passes(&p) {
		header.Set("Retry-After", "1")
	}
	if c.bodyUnread {
		header.Set("Connection", "close")
		_ = http.NewResponseController(c.w).EnableFullDuplex() // for discardBody; HTTP/2 needs no telling
	}
	c.send(p.Status, api.ProblemType, encodeProblem(p))
}

// encodeProblem returns one line, with its end.
func encodeProblem(p api.Problem) []byte {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false) // details quote filters, which are full of < and >
	_ = encoder.Encode(p)        // strings and numbers cannot fail
	return body.Bytes()
}

// problemFor returns a copy, as the Store may give one problem to many callers.
func (c *call) problemFor(err error) api.Problem {
	if p, ok := errors.AsType[*api.Problem](err); ok && p != nil && p.Status >= http.StatusBadRequest {
		return *p
	}
	if gone := c.r.Context().Err(); gone == nil || !errors.Is(err, gone) {
		c.log.Error("request failed", "route", c.route.label(), "collection", c.collection, "error", err)
	}
	return *api.Problemf(api.Internal, "the server failed; its log has the cause")
}

func (c *call) isWrite() bool {
	if c.route != nil {
		return c.route.is(writes)
	}
	return c.r.Method != http.MethodGet && c.r.Method != http.MethodHead && c.r.Method != http.MethodOptions
}

func (c *call) send(status int, contentType string, body []byte) {
	c.w.Header().Set("Content-Type", contentType)
	c.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	c.start(status)
	if c.gate.ExpectBody != nil {
		c.gate.ExpectBody(c.r, len(body))
	}
	_, _ = c.w.Write(body) // nobody is left to tell
}

func (c *call) start(status int) {
	c.status = status
	c.w.Header().Set("Vary", "Accept, Content-Type")
	c.limitReplyTime()
	c.w.WriteHeader(status)
}

// limitReplyTime keeps a client that stops reading from holding its reply for good.
func (c *call) limitReplyTime() {
	_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(c.limits.send))
}
