package transfer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// ClientConfig says how a Client finds holders, and where objects go.
type ClientConfig struct {
	Identity Identity
	Shelf    *shelf.Shelf
	// Locate returns the edge's answer to a Fetch.
	Locate func(context.Context, wire.Fetch) (wire.Reply, error)
	// Read returns the edge's own bytes, in answer to a request of that name.
	Read func(context.Context, wire.Read) (net.Conn, error)
	// Relay returns a stream through the edge to a device.
	Relay     func(context.Context, wire.DeviceID) (net.Conn, error)
	RelayOnly bool
	Meter     *wire.Meter
}

// Client is the requester's end of transfers.
type Client struct {
	ClientConfig
	limits limits

	mu      sync.Mutex
	shunned map[wire.Holder]time.Time // until when
}

// maxShunned bounds the memory of unreachable holders.
const maxShunned = 1024

// NewClient returns a client.
func NewClient(config ClientConfig) *Client {
	return &Client{ClientConfig: config, limits: defaultLimits, shunned: map[wire.Holder]time.Time{}}
}

// session is a conversation whose handshake is done.
type session struct {
	*tls.Conn
	raw    net.Conn
	forget func() bool
}

// Close sends no goodbye: both ends know the size.
func (s session) Close() error {
	s.forget()
	return s.raw.Close()
}

// connect reaches a holder directly if it can, and else through the edge. A port
// that is full is ErrBusy, unless it is to be bypassed.
func (c *Client) connect(ctx context.Context, holder wire.Holder, bypass bool) (session, error) {
	if holder.Addr != "" && !c.RelayOnly && !c.shuns(holder) {
		switch s, err := c.dial(ctx, holder); {
		case err == nil:
			return s, nil
		case ctx.Err() != nil:
			return session{}, ctx.Err()
		case !errors.Is(err, ErrBusy):
			c.shun(holder)
		case !bypass:
			return session{}, err
		}
	}
	conn, err := c.Relay(ctx, holder.Device)
	if err != nil {
		return session{}, err
	}
	return c.greet(ctx, conn, holder.Device)
}

func (c *Client) dial(ctx context.Context, holder wire.Holder) (session, error) {
	conn, err := (&net.Dialer{Timeout: c.limits.dial}).DialContext(ctx, "tcp", holder.Addr)
	if err != nil {
		return session{}, err
	}
	return c.greet(ctx, c.Meter.Counted(conn), holder.Device)
}

func (c *Client) greet(ctx context.Context, raw net.Conn, device wire.DeviceID) (session, error) {
	s := session{
		Conn: tls.Client(raw, c.Identity.config(func(peer wire.DeviceID) error {
			if peer != device {
				return fmt.Errorf("device %s answered in its place", peer)
			}
			return nil
		})),
		raw: raw, forget: context.AfterFunc(ctx, func() { _ = raw.Close() }),
	}
	err := allow(ctx, s, c.limits.handshake)
	if err == nil {
		err = awaitWelcome(raw)
	}
	if err == nil {
		err = s.Handshake()
	}
	if err != nil {
		_ = s.Close()
	}
	return s, err
}

func awaitWelcome(raw net.Conn) error {
	var word [1]byte
	switch _, err := io.ReadFull(raw, word[:]); {
	case err != nil:
		return err
	case word[0] == comeBack:
		return ErrBusy
	case word[0] != comeIn:
		return errors.New("it does not answer as a Basil device")
	}
	return nil
}

// ask leaves the session at the first of the bytes that it asked for.
func (c *Client) ask(s session, req request, size int64) error {
	if err := wire.Send(s, c.Meter, &req); err != nil {
		return err
	}
	switch answer, err := wire.Receive[reply](s, c.Meter, maxMessage); {
	case err != nil:
		return err
	case answer.Busy:
		return ErrBusy
	case answer.Refusal != "":
		return errors.New("it refused: " + record.Quote(answer.Refusal))
	case answer.Size != size:
		return fmt.Errorf("it has %d bytes, not the %d that were published", answer.Size, size)
	}
	return nil
}

func (c *Client) shuns(holder wire.Holder) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Now().Before(c.shunned[holder])
}

func (c *Client) shun(holder wire.Holder) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.shunned) >= maxShunned {
		clear(c.shunned)
	}
	c.shunned[holder] = time.Now().Add(c.limits.shun)
}
