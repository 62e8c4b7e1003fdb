// Package httpapi serves a Store over HTTP.
//
// It deals with all that is HTTP: paths, headers, query parameters, encodings,
// deadlines and back-pressure. What is inside a document is the Store's to judge.
//
// A request is routed, authorized, checked against what its route takes,
// admitted, read whole, and only then handed to the Store. So whatever is refused
// here surely did not happen, and says so. A condition or parameter that a route
// cannot honour is refused too: ignoring one would turn a careful write into a
// blind one.
package httpapi

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
)

// Store is what the routes serve. Its errors are *api.Problem; any other error
// is logged and answered with a 500.
type Store interface {
	clusterStore
	backupStore
	// Ready returns nil once reads and writes can be served.
	Ready(ctx context.Context) error
	Collections(ctx context.Context) (api.Collections, error)
	Declare(ctx context.Context, collection string, spec api.Spec) (api.Collection, error)
	Describe(ctx context.Context, collection string) (api.Collection, error)
	Drop(ctx context.Context, collection string) (api.Collection, error)
	Repartition(ctx context.Context, collection string, plan api.Plan) (api.Collection, error)
	Fairness(ctx context.Context, collection string) (api.Fairness, error)
	Gauges(ctx context.Context) api.Gauges
	// Write returns one result for each op. A write to a single record is a
	// batch of one, whose Result.Error becomes the reply. The caller may change
	// the results, but not their problems.
	Write(ctx context.Context, collection string, ops []api.Op, opts api.WriteOptions) ([]api.Result, error)
	Get(ctx context.Context, collection, id string) (api.Record, error)
	// GetMany's results stop short once their records have passed about so many bytes.
	GetMany(ctx context.Context, collection string, ids []string, bytes int) ([]api.Found, error)
	Search(ctx context.Context, collection string, q api.Search) (api.Page, error)
	// Watch's ctx bounds only the opening.
	Watch(ctx context.Context, collection string, req api.Watch) (api.Events, error)
	Watches() (open int, events, resets uint64)
}

// Handler serves every route.
type Handler interface {
	http.Handler
	// EndWatches ends every watch at once, and any that is opened later. A
	// server that is shutting down would otherwise wait for them in vain.
	EndWatches()
}

type handler struct {
	store   Store
	cache   Cache
	files   *domains.Service
	log     *slog.Logger
	limits  limits
	gate    *access.Gate
	metrics *metrics
	started time.Time

	requests  budget
	bodyBytes budget
	headers   budget
	fileBytes budget
	replies   *replyBudget

	watchesEnded context.Context
	endWatches   context.CancelFunc
}

// New returns the handler of every route. Give it to the http.Server directly:
// a ServeMux in front would redirect ids that look like unclean paths.
func New(store Store, cache Cache, files *domains.Service, gate *access.Gate, log *slog.Logger) Handler {
	h := newHandler(store, log, defaultLimits.withinMemoryLimit())
	h.cache, h.files, h.gate = cache, files, gate
	return h
}

func newHandler(store Store, log *slog.Logger, l limits) *handler {
	h := &handler{store: store, log: log, limits: l, replies: newReplyBudget(l.replyBytes), gate: new(access.Gate), started: time.Now()}
	h.requests.limit, h.bodyBytes.limit, h.headers.limit = l.requests, l.bodyBytes, l.headerBytes
	h.fileBytes.limit = l.fileBytes
	h.metrics = newMetrics(store, &h.requests, &h.bodyBytes, h.replies)
	h.watchesEnded, h.endWatches = context.WithCancel(context.Background())
	return h
}

// call is one request on its way to a reply.
type call struct {
	*handler
	w http.ResponseWriter
	r *http.Request

	route      *route         // nil until one matches
	permit     *access.Permit // nil on a route for anyone
	collection string
	domain     string
	id         string            // of a record; or the name of a file, a step or a token
	parameters map[string]string // see route.parameters
	timeout    time.Duration
	options    api.WriteOptions
	watching   api.Watch
	timeLimit  time.Duration // of a watch; 0 for none
	// watchesEnded is the handler's, which also ends when the token is revoked.
	watchesEnded context.Context

	body        []byte
	bodyCodec   api.Codec
	bodyUnread  bool
	admitted    bool  // holds one of handler.requests
	heldBytes   int64 // of handler.bodyBytes
	headerBytes int64 // of handler.headers
	heldForFile int64 // of handler.fileBytes

	room       replyRoom
	replyCodec api.Codec
	status     int // 0 until the reply starts
	began      time.Time
	items      int  // ops, ids or searches that the request carries
	observed   bool // by the metrics
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{handler: h, w: w, r: r, bodyUnread: r.ContentLength != 0, began: time.Now(), watchesEnded: h.watchesEnded}
	defer c.releaseHeader()
	c.answer()
	if c.bodyUnread {
		c.discardBody()
	}
}

func (c *call) answer() {
	defer c.release()
	c.w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := c.run(); err != nil {
		c.fail(err)
	}
	c.observe()
}

func (c *call) run() (err error) {
	defer recoverInto(&err)
	if err := c.prepare(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.r.Context(), c.timeout)
	defer cancel()
	if c.permit == nil || c.route.is(writes) {
		return c.route.serve(c, ctx) // A write that has begun is left to end cleanly.
	}
	var endStream context.CancelFunc
	c.watchesEnded, endStream = context.WithCancel(c.watchesEnded)
	defer endStream()
	defer c.permit.OnRevoke(func() { cancel(); endStream() })()
	if err = c.route.serve(c, ctx); err != nil {
		err = cmp.Or(c.permit.Revoked(), err)
	}
	return err
}

// recoverInto, when deferred, turns a panic into an error.
func recoverInto(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
	}
}

// prepare takes the request as far as its route's own work, cheapest step first.
func (c *call) prepare() error {
	for _, step := range []func(*call) error{
		(*call).findRoute,
		(*call).checkOrigin,
		(*call).authorize,
		(*call).readQuery,
		(*call).readHeaders,
		(*call).negotiate,
		(*call).admit,
		(*call).takeOverHeader,
		(*call).readBody,
		(*call).checkRevoked,
	} {
		if err := step(c); err != nil {
			return err
		}
	}
	return nil
}
