package campus

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/experiments/internal/throttle"
	"github.com/parterre-kv/parterre/internal/backstage"
	"github.com/parterre-kv/parterre/internal/local"
)

const domain = "campus"

// site is a cluster, and the link over which it is reached from above.
type site struct {
	*local.Cluster
	name string
	link *throttle.Link
	// doors lead to its servers over the link.
	doors []string
	// direct goes round the link. It puts files in place and reads counters, and is never timed.
	direct *client.Client
}

// testbed is the servers and links of one route.
type testbed struct {
	Table
	route   Route
	dir     string
	network *throttle.Network
	// sites starts with the one that phones ask. The last two are the cloud and its
	// disk, which is a server too, so that it can be put behind a link.
	sites []*site
	// mobile has the link of each phone that there has been on that route.
	mobile []*throttle.Link
}

func (t Table) start(ctx context.Context, route Route, dir string) (*testbed, error) {
	b := &testbed{Table: t, route: route, dir: dir, network: throttle.NewNetwork()}
	err := b.addSite(ctx, "disk", 1, t.Disk)
	if err == nil {
		err = b.addSite(ctx, "cloud", 1, t.Uplink)
	}
	if err == nil && route == TwoTiers {
		err = b.addSite(ctx, "second tier", 1, t.LAN)
	}
	if err == nil && route != Mobile {
		err = b.addSite(ctx, "cloudlet", t.Servers, t.WiFi)
	}
	if err != nil {
		return nil, errors.Join(err, b.close())
	}
	return b, nil
}

// addSite starts a cluster whose lower tier is the site that was added before.
func (b *testbed) addSite(ctx context.Context, name string, servers int, rate throttle.Rate) (err error) {
	lan := &lan{network: b.network, link: throttle.NewLink(b.LAN), doors: make(map[string]string)}
	s := &site{name: name, link: throttle.NewLink(rate)}
	s.Cluster, err = local.Start(ctx, local.Config{Servers: servers, Dir: filepath.Join(b.dir, name), Adjust: func(_ int, cfg *cluster.Config) {
		backstage.SetDetour(cfg, lan.detour)
		if len(b.sites) > 0 {
			cfg.Cache.Tier = "parterre://" + b.sites[0].doors[0] + "/" + domain
		}
	}})
	if err != nil {
		return fmt.Errorf("cannot start the %s: %w", name, err)
	}
	if s.direct, err = client.New(client.Config{Addrs: s.Addrs()}); err != nil {
		return errors.Join(err, s.Close())
	}
	b.sites = append([]*site{s}, b.sites...)
	for _, addr := range s.Addrs() {
		door, err := b.network.Proxy(s.link, addr)
		if err != nil {
			return err
		}
		s.doors = append(s.doors, door)
	}
	return nil
}

// lan is one link for all that a site's servers say to each other.
type lan struct {
	network *throttle.Network
	link    *throttle.Link

	mu    sync.Mutex
	doors map[string]string
}

// detour gives "" if there can be no proxy, so that the dial fails and does not go round.
func (l *lan) detour(peer string) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.doors[peer] == "" {
		l.doors[peer], _ = l.network.Proxy(l.link, peer)
	}
	return l.doors[peer]
}

// forget empties a site's memory, by restarting its servers.
func (s *site) forget(ctx context.Context) error {
	for i := range s.Addrs() {
		if err := s.Restart(i); err != nil {
			return fmt.Errorf("cannot restart the %s: %w", s.name, err)
		}
	}
	return s.WaitReady(ctx)
}

// phone returns a client of one server, which it reaches as the route says.
func (b *testbed) phone(server int) (*client.Client, error) {
	door := b.sites[0].doors[server%len(b.sites[0].doors)]
	if b.route == Mobile {
		own := throttle.NewLink(b.Mobile)
		var err error
		if door, err = b.network.Proxy(own, door); err != nil {
			return nil, err
		}
		b.mobile = append(b.mobile, own)
	}
	return client.New(client.Config{Addrs: []string{door}})
}

func (b *testbed) close() (err error) {
	for _, s := range b.sites {
		err = errors.Join(err, s.direct.Close(), s.Close())
	}
	b.network.Close()
	return err
}

func files(c *client.Client) *cloudlet.Domain { return cloudlet.In(c, domain) }
