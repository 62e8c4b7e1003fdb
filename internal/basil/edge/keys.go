package edge

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// keysPage is how many keys fit a reply, and how many a filter is given.
const keysPage = pageBytes / (wire.MaxKey + 2)

// keyList gathers the first keys, in order, that a request asks for.
type keyList struct {
	*wire.Keys
	limit  int
	venues map[string][]string // of each key; "" is this one
}

func newKeyList(k *wire.Keys, limit int) *keyList {
	return &keyList{Keys: k, limit: limit, venues: make(map[string][]string)}
}

func (l *keyList) add(key, venue string) {
	if key > l.After && strings.HasPrefix(key, l.Prefix) && !slices.Contains(l.venues[key], venue) {
		l.venues[key] = append(l.venues[key], venue)
	}
}

// trim drops the keys that are past the limit, and returns the others.
func (l *keyList) trim() []string {
	keys := slices.Sorted(maps.Keys(l.venues))
	for ; len(keys) > l.limit; keys = keys[:len(keys)-1] {
		delete(l.venues, keys[len(keys)-1])
	}
	return keys
}

// keys lists the keys that have an object, here or at a pair.
func (s *session) keys(ctx context.Context, k *wire.Keys) (reply wire.Reply, err error) {
	list := newKeyList(k, keysPage+1)
	if err = s.scanKeys(ctx, list, true); err == nil && len(s.pairs) > 0 {
		err = s.scanPairedKeys(ctx, list)
	}
	if reply.Keys = list.trim(); len(reply.Keys) > keysPage {
		reply.Keys = reply.Keys[:keysPage]
		reply.Cursor = reply.Keys[keysPage-1]
	}
	if k.Venues {
		for _, key := range reply.Keys {
			reply.Venues = append(reply.Venues, slices.Sorted(slices.Values(list.venues[key])))
		}
	}
	return reply, err
}

// scanKeys works the keys out from the objects themselves, so there is no list that
// could fall out of step with them. The regions leave out those whose keys are all
// known, which soon is nearly all. Only a device is told the keys of mirrors.
func (ns *namespace) scanKeys(ctx context.Context, list *keyList, forDevice bool) error {
	known := make(map[string]bool)
	q := api.Search{Limit: new(wire.MaxPage), Passive: !forDevice}
	return ns.eachPage(ctx, &q, func(page *api.Page) error {
		for i := range page.Records {
			venue := text(&page.Records[i], object.AttrVenue)
			if venue != "" && !forDevice {
				continue
			}
			for key := range attribute(&page.Records[i], wire.AttrKeys).Members() {
				if list.add(key, venue); venue == "" && len(known) < keysPage-1 {
					known[key] = true
				}
			}
		}
		list.trim()
		q.Filter = "NOT A_CONTAINS(?, " + wire.AttrKeys + ")"
		q.Params = []api.Value{{Value: object.Set(slices.Collect(maps.Keys(known)))}}
		return nil
	})
}

func attribute(r *api.Record, name string) (none record.Value) {
	if i := slices.IndexFunc(r.Attrs, func(a api.Attr) bool { return a.Name == name }); i >= 0 {
		return r.Attrs[i].Value
	}
	return none
}

// text returns an attribute that is a string, or "" if it is missing.
func text(r *api.Record, name string) string {
	if v := attribute(r, name); v.Type() == record.String {
		return v.Text()
	}
	return ""
}

func texts(all ...string) []api.Value {
	params := make([]api.Value, len(all))
	for i, text := range all {
		params[i].Value = record.StringValue(text)
	}
	return params
}
