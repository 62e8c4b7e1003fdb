package transfer

import (
	"context"
	"io"
	"net"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// Open returns an object's bytes as one holder sends them, unchecked. It suits a
// requester that has no shelf. It fails with ErrBusy if the holder may have time later.
func (c *Client) Open(ctx context.Context, holder wire.Holder, id wire.ObjectID, size int64, ticket []byte) (net.Conn, error) {
	s, err := c.open(ctx, holder, request{ID: id, Ticket: ticket}, size, false)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (c *Client) open(ctx context.Context, holder wire.Holder, req request, size int64, bypass bool) (session, error) {
	s, err := c.connect(ctx, holder, bypass)
	if err != nil {
		return s, err
	}
	if err = c.ask(s, req, size); err != nil {
		_ = s.Close()
	}
	return s, err
}

// Paced returns a reader of conn that fails unless each 64 KiB comes within stall.
// Time between two reads does not count.
func Paced(ctx context.Context, conn net.Conn, stall time.Duration) io.Reader {
	return &pacedReader{ctx: ctx, conn: conn, least: chunk, stall: stall}
}

// While there is another holder to try, one is left if it sends under briskRate
// bytes a second for BriskTime.
const (
	BriskTime = 3 * time.Second
	briskRate = 256 << 10
)

// Brisk is Paced for a holder that is not the last.
func Brisk(ctx context.Context, conn net.Conn, stall time.Duration) io.Reader {
	stall = min(stall, BriskTime)
	return &pacedReader{ctx: ctx, conn: conn, least: max(chunk, int(briskRate*stall.Seconds())), stall: stall}
}

type pacedReader struct {
	ctx   context.Context
	conn  net.Conn
	least int // bytes in each period of stall
	stall time.Duration

	got   int           // of those
	spent time.Duration // on them
}

func (p *pacedReader) Read(b []byte) (int, error) {
	began := time.Now()
	if err := allow(p.ctx, p.conn, p.stall-p.spent); err != nil {
		return 0, err
	}
	n, err := p.conn.Read(b)
	if p.got, p.spent = p.got+n, p.spent+time.Since(began); p.got >= p.least {
		p.got, p.spent = 0, 0
	}
	return n, err
}

// WritePaced writes b, and fails unless each 64 KiB goes within stall.
func WritePaced(ctx context.Context, conn net.Conn, b []byte, stall time.Duration) error {
	for ; len(b) > 0; b = b[min(len(b), chunk):] {
		if _, err := (paced{ctx, conn, stall}).Write(b[:min(len(b), chunk)]); err != nil {
			return err
		}
	}
	return nil
}
