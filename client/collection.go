package client

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
)

// Collection is a handle on one collection, which need not exist yet.
type Collection struct {
	client *Client
	name   string
}

// Collection returns a handle on the collection with the given name, which may
// be any UTF-8. It contacts no server.
func (c *Client) Collection(name string) *Collection { return &Collection{c, name} }

// Name returns the name of the collection.
func (c *Collection) Name() string { return c.name }

// Spec declares a collection, or adds to one. What it leaves out stays as it is.
type Spec struct {
	Attributes map[string]Type `json:"attributes,omitempty"`
	// Position is needed only if its attributes do not have the usual names,
	// such as lat and lon.
	Position *Position `json:"position,omitempty"`
	// Axis names the attribute to cut into regions. Without it, the cluster chooses.
	Axis        string `json:"axis,omitempty"`
	Repartition Mode   `json:"repartition,omitempty"`
}

// Position names the attributes that hold latitude and longitude.
type Position struct {
	Lat string `json:"lat"`
	Lon string `json:"lon"`
}

// Mode says when the boundaries between a collection's regions move.
type Mode string

// Boundaries follow demand in Auto mode, which is the default. In Manual mode
// only [Collection.Repartition] moves them.
const (
	Auto   Mode = api.Auto
	Manual Mode = api.Manual
)

// Description is the present state of a collection.
type Description struct {
	Name        string          `json:"name"`
	Attributes  map[string]Type `json:"attributes"`
	Position    *Position       `json:"position,omitempty"`
	Axis        string          `json:"axis,omitempty"`
	Repartition Mode            `json:"repartition"`
	// Epoch rises with every repartition.
	Epoch uint64 `json:"epoch"`
	// Moving is set while a repartition is under way.
	Moving bool `json:"moving"`
	// Step is how far that has come: "filling", "retiring" or "sweeping".
	Step    string   `json:"step,omitempty"`
	Regions []Region `json:"regions"`
	// Uneven is nil unless something keeps the load from being evened.
	Uneven *Uneven `json:"uneven,omitempty"`
	// LastDecision is nil until the collection is first repartitioned.
	LastDecision *Decision `json:"last_decision,omitempty"`
}

// Region is one group's share of a collection.
type Region struct {
	Group int `json:"group"`
	// Bounds holds the low and high end of each attribute that is cut, with null
	// for an open end. It is empty until the collection is first repartitioned.
	Bounds  map[string][2]Value `json:"bounds"`
	Records int                 `json:"records"`
	// UpdateTouches and SearchTouches measure the demand of the last few seconds.
	UpdateTouches uint64 `json:"update_touches"`
	SearchTouches uint64 `json:"search_touches"`
}

// Plan says how to repartition. The cluster works out what it leaves empty.
type Plan struct {
	Axis string `json:"axis,omitempty"`
	// Cuts are values of the axis in rising order, one fewer than there are groups.
	Cuts []Value `json:"cuts,omitempty"`
}

// Declare creates the collection, or adds to it. It is optional: the first put
// creates a collection, and each attribute takes its type from its first value.
func (c *Collection) Declare(ctx context.Context, spec Spec) (Description, error) {
	req := c.request(http.MethodPut)
	req.key = newKey()
	req.setBody(api.Marshal(api.Msgpack, &api.Spec{
		Attributes:  convertValues(spec.Attributes, func(t Type) string { return string(t) }),
		Position:    (*api.Position)(spec.Position),
		Axis:        spec.Axis,
		Repartition: string(spec.Repartition),
	}))
	return c.description(ctx, req)
}

// Describe returns the collection's attributes and regions.
func (c *Collection) Describe(ctx context.Context) (Description, error) {
	return c.description(ctx, c.request(http.MethodGet))
}

// Repartition moves the boundaries between regions, and returns when the move
// is complete. Reads and writes go on meanwhile.
func (c *Collection) Repartition(ctx context.Context, plan Plan) (Description, error) {
	req := c.request(http.MethodPost, "repartition")
	req.key, req.lengthy = newKey(), true
	req.setBody(api.Marshal(api.Msgpack, &api.Plan{Axis: plan.Axis, Cuts: convert(plan.Cuts, Value.doc)}))
	return c.description(ctx, req)
}

// Drop deletes the collection and all its records, or fails with
// [ErrCollectionNotFound].
func (c *Collection) Drop(ctx context.Context) error {
	req := c.request(http.MethodDelete)
	req.key, req.lengthy = newKey(), true
	err := c.client.do(ctx, req, func(reply) *Error { return nil })
	if err == nil || err.MayHaveHappened && errors.Is(err, ErrCollectionNotFound) {
		return nil // A retry that finds nothing follows an attempt that worked.
	}
	return err
}

func (c *Collection) description(ctx context.Context, req *request) (Description, error) {
	doc, err := ask[api.Collection](ctx, c.client, req)
	if err != nil {
		return Description{}, err
	}
	d := Description{
		Name:        doc.Name,
		Attributes:  convertValues(doc.Attributes, func(t string) Type { return Type(t) }),
		Position:    (*Position)(doc.Position),
		Axis:        doc.Axis,
		Repartition: Mode(doc.Repartition),
		Epoch:       doc.Epoch,
		Moving:      doc.Moving,
		Step:        doc.Step,
		Regions:     convert(doc.Regions, regionOf),
		Uneven:      (*Uneven)(doc.Uneven),
	}
	if doc.LastDecision != nil {
		d.LastDecision = new(decisionOf(*doc.LastDecision))
	}
	return d, nil
}

func regionOf(doc api.Region) Region {
	bounds := convertValues(doc.Bounds, func(b [2]api.Value) [2]Value { return [2]Value{{b[0].Value}, {b[1].Value}} })
	return Region{doc.Group, bounds, doc.Records, doc.UpdateTouches, doc.SearchTouches}
}

func convertValues[From, To any](from map[string]From, f func(From) To) map[string]To {
	to := make(map[string]To, len(from))
	for name, v := range from {
		to[name] = f(v)
	}
	return to
}

// request starts a request for a path below the collection.
func (c *Collection) request(method string, segments ...string) *request {
	req := &request{method: method, path: collectionsPath + "/" + escape(c.name)}
	for _, s := range segments {
		req.path += "/" + escape(s)
	}
	if c.name == "" {
		req.refuse(invalidf("the collection's name is empty"))
	}
	if len(c.name) > api.MaxName {
		req.refuse(errorf(api.OverLimit, "the collection's name has %d bytes; the limit is %d", len(c.name), api.MaxName))
	}
	return req
}

// escape makes any text one segment of a path, even "." and "..".
func escape(segment string) string {
	if segment == "." || segment == ".." {
		return strings.Repeat("%2E", len(segment))
	}
	return url.PathEscape(segment)
}
