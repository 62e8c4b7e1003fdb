package basil

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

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
	d.edge = newEdge(config, key, d.listen, d.visit)
	d.folder.Sweep()
	if !config.Guest {
		if err := d.openStore(); err != nil {
			return nil, err
		}
	}
	if config.Quota > 0 {
		if err := d.folder.SetQuota(config.Namespace, config.Quota); err != nil {
			_ = d.Close()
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
