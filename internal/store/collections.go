package store

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
)

// Collections lists the collections.
func (s *Store) Collections(ctx context.Context) (api.Collections, error) {
	if err := s.awaitOpen(ctx); err != nil {
		return api.Collections{}, err
	}
	s.node.TryRefresh(ctx)
	names := []string{}
	for _, c := range s.node.Collections() {
		names = append(names, c.Name)
	}
	slices.Sort(names)
	return api.Collections{Collections: names}, nil
}

// Declare makes a collection, or adds to one.
func (s *Store) Declare(ctx context.Context, name string, spec api.Spec) (api.Collection, error) {
	d, err := declaration(name, spec)
	if err != nil {
		return api.Collection{}, problem(err)
	}
	c, err := s.declare(ctx, d)
	if err != nil {
		return api.Collection{}, problem(err)
	}
	return s.describeAfterChange(ctx, c), nil
}

// describeAfterChange leaves the regions out if one cannot be read, rather than
// make a change that has happened look like a failure.
func (s *Store) describeAfterChange(ctx context.Context, c *meta.Collection) api.Collection {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if described, err := s.describe(ctx, c); err == nil {
		return described
	}
	return outline(c)
}

func declaration(name string, spec api.Spec) (*meta.Declare, error) {
	d := &meta.Declare{Name: name, Axis: spec.Axis}
	if len(spec.Attributes) > record.MaxAttrs {
		return nil, tooManyAttributes()
	}
	names := slices.Sorted(maps.Keys(spec.Attributes))
	for _, attr := range names {
		t, err := record.ParseType(spec.Attributes[attr])
		if err != nil {
			return nil, api.Problemf(api.BadRequest, "attribute %s: %v", record.Quote(attr), err)
		}
		d.Attributes = append(d.Attributes, record.Attribute{Name: attr, Type: t})
	}
	if p := spec.Position; p != nil {
		if p.Lat == "" || p.Lon == "" || p.Lat == p.Lon {
			return nil, api.Problemf(api.BadRequest, "position must name two different attributes, as lat and lon")
		}
		d.Lat, d.Lon = p.Lat, p.Lon
		names = append(names, p.Lat, p.Lon)
	}
	if spec.Axis != "" {
		names = append(names, spec.Axis)
	}
	for _, attr := range names {
		if err := checkAttributeName(attr); err != nil {
			return nil, err
		}
	}
	switch spec.Repartition {
	case "":
	case api.Auto, api.Manual:
		d.Manual = new(spec.Repartition == api.Manual)
	default:
		return nil, api.Problemf(api.BadRequest, "repartition must be %q or %q, not %s", api.Auto, api.Manual, record.Quote(spec.Repartition))
	}
	return d, nil
}

func checkAttributeName(name string) *api.Problem {
	return checkName("an attribute's name", name, api.MaxName)
}

func tooManyAttributes() *api.Problem {
	return api.Problemf(api.OverLimit, "a collection may have at most %d attributes", record.MaxAttrs)
}

// declare commits d, and returns the collection with it in effect.
func (s *Store) declare(ctx context.Context, d *meta.Declare) (*meta.Collection, error) {
	for {
		if _, err := s.find(ctx, d.Name); err != nil {
			return nil, err
		}
		out, err := s.node.Amend(ctx, meta.Command{Declare: d})
		switch {
		case err != nil:
			return nil, err
		case out.Refusal == meta.Conflict:
			return nil, api.Problemf(api.Conflict, "%s", out.Reason)
		case out.Refusal == meta.Full:
			return nil, api.Problemf(api.OverLimit, "%s", out.Reason)
		}
		if c := s.node.Named(d.Name); c != nil && out.Refusal == 0 {
			return c, nil
		}
		if out.Refusal == meta.Busy && s.node.AwaitRecovery(ctx) != nil {
			return nil, api.Problemf(api.Unavailable, "%s", out.Reason)
		}
	}
}

// Drop deletes a collection, and returns it as it last was, without its regions.
func (s *Store) Drop(ctx context.Context, name string) (api.Collection, error) {
	return using(ctx, s, name, func(c *meta.Collection) (api.Collection, error) {
		c, err := s.refreshed(ctx, c)
		if err != nil {
			return api.Collection{}, err
		}
		if _, err := s.node.Amend(ctx, meta.Command{Drop: c.ID}); err != nil {
			return api.Collection{}, err
		}
		return outline(c), s.awaitGone(ctx, c)
	})
}

// Describe returns a collection and its regions.
func (s *Store) Describe(ctx context.Context, name string) (api.Collection, error) {
	return using(ctx, s, name, func(c *meta.Collection) (api.Collection, error) {
		s.node.TryRefresh(ctx)
		if c = s.node.Numbered(c.ID); c == nil {
			return api.Collection{}, noCollection(name)
		}
		return s.describe(ctx, c)
	})
}

func (s *Store) describe(ctx context.Context, c *meta.Collection) (api.Collection, error) {
	c, records, err := s.countRecords(ctx, c)
	if err != nil {
		return api.Collection{}, err
	}
	loads, err := s.node.Survey(ctx, false, c)
	if err != nil {
		return api.Collection{}, err
	}
	loads[0].Records = records
	described := outline(c)
	described.Regions, described.Uneven = regionsOf(c, loads[0]), uneven(loads[0].Obstacle)
	return described, nil
}

// countRecords returns how many records each region has under c's map, or under
// that of the newer state that it returns.
func (s *Store) countRecords(ctx context.Context, c *meta.Collection) (_ *meta.Collection, records []uint64, _ error) {
	requests := make([]region.Request, c.Map.Regions())
	for r := range requests {
		requests[r] = region.Request{Region: r, Query: region.Query{Collection: c.ID, Map: c.Map, Select: region.Count, Internal: true}}
	}
	replies, err := s.node.Asker(ctx)(requests)
	if err != nil {
		return nil, nil, err
	}
	for _, reply := range replies {
		switch reply.Refusal {
		case region.Dropped:
			return nil, nil, search.ErrDropped
		case region.Retired:
			if c, err = s.refreshed(ctx, c); err != nil {
				return nil, nil, err
			}
			return s.countRecords(ctx, c)
		}
		records = append(records, uint64(reply.Count))
	}
	return c, records, nil
}

func axisName(c *meta.Collection) string {
	if axis, ok := c.Axis(); ok {
		return c.Attributes[axis].Name
	}
	return c.AxisName
}

func outline(c *meta.Collection) api.Collection {
	described := api.Collection{
		Name: c.Name, Attributes: make(map[string]string), Axis: axisName(c), Repartition: api.Auto,
		Epoch: c.Map.Epoch(), Moving: c.Phase != meta.Steady, Step: c.Phase.String(), Regions: []api.Region{}, LastDecision: decision(c, c.LastDecision()),
	}
	for _, a := range c.Attributes {
		described.Attributes[a.Name] = a.Type.String()
	}
	if p, ok := c.Schema.Position(); ok {
		described.Position = &api.Position{Lat: c.Attributes[p.Lat].Name, Lon: c.Attributes[p.Lon].Name}
	}
	if c.Manual {
		described.Repartition = api.Manual
	}
	return described
}

func bounds(c *meta.Collection, r int) map[string][2]api.Value {
	axis, ok := c.Map.Axis()
	if !ok {
		return map[string][2]api.Value{}
	}
	var span [2]api.Value
	cuts := c.Map.Cuts()
	if r > 0 {
		span[0].Value = record.Value(cuts[r-1].Value)
	}
	if r < len(cuts) {
		span[1].Value = record.Value(cuts[r].Value)
	}
	return map[string][2]api.Value{c.Attributes[axis].Name: span}
}

// KnownCollections returns those in this server's copy of the catalog, and sends no
// message. The store must be open.
func (s *Store) KnownCollections() (names []string) {
	for _, c := range s.node.Collections() {
		names = append(names, c.Name)
	}
	return names
}
