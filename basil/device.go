package basil

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// Config describes a device.
type Config struct {
	// Dir holds the device's key, which is its identity in every namespace, and
	// a store for each namespace. It is made if need be.
	Dir string
	// Namespace is "default" if empty. Namespaces share no object and no key.
	Namespace string
	// Addrs lists servers of one cluster as HOST:PORT. One is enough, since the
	// device learns of others from it; more let it start while that one is down.
	Addrs []string
	// Quota bounds the bytes of the namespace's store. It is 1 GiB if 0.
	Quota int64
	// Position, if known, decides which devices keep copies of this one's
	// objects, and which holders are nearest.
	Position *client.Point
	// RelayOnly makes the device neither listen for others nor dial them, so
	// that all its transfers go through the edge.
	RelayOnly bool
	// Guest suits a program that does one thing and exits. A guest serves
	// nothing and keeps no copies: what it puts or fetches is offered when the
	// device next comes online. A guest may also run beside an open device with
	// the same Dir. Its store is then a temporary one, and it can put only
	// objects of up to 256 bytes.
	Guest bool
	// Logger is told of breaks and of damage. Nothing is logged if it is nil.
	Logger *slog.Logger
}

// complete checks c, and fills in what it leaves out.
func (c Config) complete() (Config, error) {
	c.Namespace, c.Quota = cmp.Or(c.Namespace, "default"), cmp.Or(c.Quota, 1<<30)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	switch {
	case c.Dir == "":
		return c, invalidf("no folder was given for the device")
	case c.Quota < 0:
		return c, invalidf("the quota is %d bytes; it cannot be negative", c.Quota)
	case len(c.Addrs) == 0:
		return c, invalidf("no server address was given")
	}
	c.Addrs = slices.Clone(c.Addrs)
	for i, given := range c.Addrs {
		if c.Addrs[i] = strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(given), "http://"), "/"); !validAddr(c.Addrs[i]) {
			return c, invalidf("the address %s is not HOST:PORT", record.Quote(given))
		}
	}
	return c, public(cmp.Or(wire.CheckNamespace(c.Namespace), pointDoc(c.Position).Check()))
}

func validAddr(addr string) bool {
	host, port, err := net.SplitHostPort(addr)
	number, portErr := strconv.ParseUint(port, 10, 16)
	return err == nil && portErr == nil && number != 0 && !strings.ContainsAny(host, "/?#@, ")
}

// Device is one member of a namespace. It is safe for concurrent use.
type Device struct {
	config   Config
	folder   folder.Folder
	identity transfer.Identity
	edge     *edge
	news     *news
	port     port
	peers    wire.Meter
	store

	downloads, keeps chan struct{} // a place for each that is under way

	life  context.Context // ends with Close
	end   context.CancelCauseFunc
	tasks sync.WaitGroup
	close func() error

	mu            sync.Mutex
	flights       map[wire.ObjectID]*flight
	subscriptions map[*Subscription]struct{}
}

// Open connects a device to the edge. The context bounds only the opening. When
// every server refuses the connection, it fails within three seconds.
//
// It fails with [ErrInvalid] while another device has the namespace's store, unless
// it is a [Config.Guest]. A guest takes the store when it first needs it: to put,
// fetch, remove or delete.
func Open(ctx context.Context, config Config) (*Device, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	d := &Device{
		config: config, folder: folder.Folder(config.Dir), news: newNews(config.Guest),
		downloads: make(chan struct{}, maxDownloads), keeps: make(chan struct{}, maxKeeps),
		flights: map[wire.ObjectID]*flight{}, subscriptions: map[*Subscription]struct{}{},
	}
	key, err := d.folder.Key()
	if err != nil {
		return nil, err
	}
	if d.identity, err = transfer.NewIdentity(key); err != nil {
		return nil, err
	}
	d.life, d.end = context.WithCancelCause(context.Background())
	d.close = sync.OnceValue(d.shutDown)
	d.edge = newEdge(config, key, d.listen)
	d.folder.Sweep()
	if !config.Guest {
		if err := d.openStore(); err != nil {
			return nil, err
		}
	}
	first, err := d.edge.open(ctx)
	if err != nil {
		_ = d.Close()
		return nil, err
	}
	d.spawn(func() { d.edge.maintain(d.life, first, d.attend) })
	if !config.Guest {
		d.spawn(d.announce)
	}
	return d, nil
}

// ID returns the device's public key as text, as [Object.Owner] has it.
func (d *Device) ID() string { return string(d.edge.device) }

// Close takes the device offline, and closes its subscriptions. Calls under way
// and later ones fail with [ErrClosed]. What [Device.Fetch] has returned may
// still be read.
func (d *Device) Close() error { return d.close() }

func (d *Device) shutDown() error {
	d.flushNews(time.Second)
	d.mu.Lock()
	d.end(deviceClosed())
	subscriptions := d.subscriptions
	d.subscriptions = nil
	d.mu.Unlock()
	var errs []error
	for s := range subscriptions {
		errs = append(errs, s.Close())
	}
	d.tasks.Wait()
	return errors.Join(append(errs, d.closeStore())...)
}

// spawn runs a task that Close waits for, unless the device is closed.
func (d *Device) spawn(task func()) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.life.Err() != nil {
		return false
	}
	d.tasks.Go(task)
	return true
}

// during returns a context that also ends when the device is closed.
func (d *Device) during(ctx context.Context) (context.Context, context.CancelFunc) {
	return until(ctx, d.life)
}

// until returns a context that also ends with life, and for the same cause.
func until(ctx, life context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	if life.Err() != nil {
		cancel(context.Cause(life))
	}
	forget := context.AfterFunc(life, func() { cancel(context.Cause(life)) })
	return ctx, func() {
		forget()
		cancel(nil)
	}
}

// Move sets the device's position, or takes it away if nil. Objects keep the
// position that they were put at. If the edge cannot be told now, it is told at
// the next connection.
func (d *Device) Move(ctx context.Context, to *client.Point) error {
	position := pointDoc(to)
	if err := position.Check(); err != nil {
		return public(err)
	}
	d.edge.position.Store(position)
	_, err := d.write(ctx, &wire.Request{Move: &wire.Move{Position: position}})
	return err
}

// Declare gives types to attributes of the namespace's objects, so that filters
// may name them before any object has them.
func (d *Device) Declare(ctx context.Context, attributes map[string]client.Type) error {
	declare := &wire.Declare{Attributes: map[string]string{}}
	for name, t := range attributes {
		declare.Attributes[name] = string(t)
	}
	_, err := d.write(ctx, &wire.Request{Declare: declare})
	return err
}
