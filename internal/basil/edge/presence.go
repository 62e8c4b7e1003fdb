package edge

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// presence is the record of a device that is online. Its server renews it, so it
// expires if that server fails.
type presence struct {
	Device  wire.DeviceID
	Session string // tells a device's connections apart
	Server  string
	// Addr is where other devices may dial it. The address is the one that the
	// edge saw, so a device cannot point them at anyone else.
	Addr     string
	Position *wire.Point
}

var presenceFormat = pack.Format{Name: "Basil presence", Version: 1}

func (ns *namespace) presenceID(device wire.DeviceID) string { return ns.name + "/" + string(device) }

func readPresence(r *api.Record) (presence, error) {
	p, err := pack.Unmarshal[presence](presenceFormat, r.Value)
	if err != nil {
		err = fmt.Errorf("read device %s: %w", r.ID, err)
	}
	return p, err
}

// listing is a session's hold on its device's presence. Every write after the
// first is conditional, so that it never undoes that of a newer session.
type listing struct {
	mu      sync.Mutex
	session string // empty unless the device is to be listed
	version uint64
}

func (s *session) presenceOp() api.Op {
	p := presence{Device: s.device, Session: s.listing.session, Server: s.cluster.Self, Position: s.at.Load()}
	if port := s.line.Hello.Port; port != 0 && s.ip.IsValid() {
		p.Addr = netip.AddrPortFrom(s.ip, uint16(port)).String()
	}
	return api.Op{
		Op: api.Put, ID: s.presenceID(s.device), IfVersion: s.listing.version, TTL: s.limits.Lease.String(),
		Attrs: api.Attrs{{Name: attrNamespace, Value: record.StringValue(s.name)}}, Value: new(pack.Marshal(presenceFormat, &p)),
	}
}

// list writes the device's presence for the first time.
func (s *session) list(ctx context.Context) (err error) {
	s.listing.mu.Lock()
	defer s.listing.mu.Unlock()
	s.listing.session = rand.Text()
	if s.listing.version, err = s.write(ctx, devices, s.presenceOp()); err != nil {
		s.listing.session = ""
	}
	return err
}

func (s *session) delist(ctx context.Context) {
	s.listing.mu.Lock()
	defer s.listing.mu.Unlock()
	if s.listing.session != "" {
		s.listing.session = ""
		_, _ = s.write(ctx, devices, api.Op{Op: api.Delete, ID: s.presenceID(s.device), IfVersion: s.listing.version}) // or else it expires
	}
}

func (s *session) move(ctx context.Context, to *wire.Point) error {
	if err := to.Check(); err != nil {
		return err
	}
	s.at.Store(to)
	return s.relist(ctx, []*session{s})
}

// renewLeases keeps this server's devices listed.
func (ns *namespace) renewLeases(ctx context.Context) {
	for pause(ctx, ns.limits.Lease/3) {
		for sessions := range slices.Chunk(ns.allSeated(), wire.MaxPage) {
			ctx, cancel := context.WithTimeout(ctx, ns.limits.Lease/3)
			_ = ns.relist(ctx, sessions) // the next round tries again
			cancel()
		}
	}
}

// relist writes the presence of sessions afresh, in one batch.
func (ns *namespace) relist(ctx context.Context, sessions []*session) error {
	var listed []*session
	var ops []api.Op
	for _, s := range sessions {
		s.listing.mu.Lock()
		defer s.listing.mu.Unlock()
		if s.listing.session != "" {
			listed, ops = append(listed, s), append(ops, s.presenceOp())
		}
	}
	if len(ops) == 0 {
		return nil
	}
	results, err := ns.records.Write(ctx, devices, ops, api.WriteOptions{})
	for i, result := range results {
		switch {
		case result.Error == nil:
			listed[i].listing.version = result.Version
		case result.Error.Code == api.ConditionFailed:
			listed[i].reclaim(ctx)
			err = api.Problemf(api.Unavailable, "the device's listing has lapsed")
		default:
			err = result.Error
		}
	}
	return err
}

// reclaim deals with a record that is not at the version expected. It is still
// this session's if an earlier write was applied but not answered. If it has
// expired or been replaced, the device is hung up on, and connects again.
func (s *session) reclaim(ctx context.Context) {
	r, err := s.records.Get(ctx, devices, s.presenceID(s.device))
	if err != nil && !api.Is(err, api.NotFound) {
		return
	}
	if p, err := readPresence(&r); err == nil && p.Session == s.listing.session {
		s.listing.version = r.Version
	} else {
		s.hangUp()
	}
}
