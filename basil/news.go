package basil

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

const (
	// newsDelay lets changes gather, so that they share a message.
	newsDelay = 50 * time.Millisecond
	newsPage  = 256
)

// news is the objects whose place on the shelf the edge has yet to hear of.
// Whether to say Hold or Release is decided as each is sent, so the edge's last
// word on an object is the true one, however often it came and went.
type news struct {
	muted   bool          // a guest has none
	arrived chan struct{} // holds a token once there is something to send
	sending chan struct{} // holds one while it is being sent

	mu  sync.Mutex
	ids map[wire.ObjectID]struct{}
}

func newNews(muted bool) *news {
	return &news{muted: muted, arrived: make(chan struct{}, 1), sending: make(chan struct{}, 1), ids: map[wire.ObjectID]struct{}{}}
}

func (n *news) add(id wire.ObjectID) {
	if n.muted {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.ids[id] = struct{}{}
	select {
	case n.arrived <- struct{}{}:
	default:
	}
}

func (n *news) take() (page []wire.ObjectID) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for id := range n.ids {
		if len(page) == newsPage {
			break
		}
		page = append(page, id)
		delete(n.ids, id)
	}
	return page
}

// review has the edge asked what it makes of a copy, if the device has one.
func (d *Device) review(id wire.ObjectID) {
	if !d.config.Guest && d.shelf.Has(id) {
		d.news.add(id)
	}
}

// announce sends news for as long as the device is open.
func (d *Device) announce() {
	for {
		select {
		case <-d.news.arrived:
		case <-d.life.Done():
		}
		if !sleep(d.life, newsDelay) {
			return
		}
		if err := d.sendNews(d.life); err != nil && d.life.Err() == nil {
			d.config.Logger.Info("could not tell the edge what the device holds", "error", err)
			sleep(d.life, time.Second)
		}
	}
}

// flushNews is a last attempt. What it leaves unsent goes after the next Open.
func (d *Device) flushNews(most time.Duration) {
	if c, _, _ := d.edge.state(); c != nil && !c.ended() {
		ctx, cancel := context.WithTimeout(d.life, most)
		defer cancel()
		_ = d.sendNews(ctx)
	}
}

func (d *Device) sendNews(ctx context.Context) error {
	select {
	case d.news.sending <- struct{}{}:
		defer func() { <-d.news.sending }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for page := d.news.take(); len(page) > 0; page = d.news.take() {
		if err := d.sendPage(ctx, page); err != nil {
			if !errors.Is(err, ErrInvalid) && !errors.Is(err, ErrForbidden) {
				for _, id := range page {
					d.news.add(id)
				}
			}
			return err
		}
	}
	return nil
}

func (d *Device) sendPage(ctx context.Context, page []wire.ObjectID) error {
	asked := d.shelf.Mark()
	var held, lacking []wire.ObjectID
	for _, id := range page {
		if d.shelf.Has(id) {
			held = append(held, id)
		} else {
			lacking = append(lacking, id)
		}
	}
	if len(held) > 0 {
		reply, err := d.write(ctx, &wire.Request{Hold: held})
		if err != nil {
			return err
		}
		for i, standing := range reply.Standings[:min(len(reply.Standings), len(held))] {
			d.shelf.Settle(held[i], standing, asked)
		}
	}
	if len(lacking) > 0 {
		if _, err := d.write(ctx, &wire.Request{Release: lacking}); err != nil {
			return err
		}
		for _, id := range lacking {
			d.review(id) // A put or a keep may have got in ahead of the release.
		}
	}
	return nil
}
