package demo

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
)

// stage is a show on running servers.
type stage struct {
	servers    *local.Cluster
	client     *client.Client
	collection *client.Collection
	show       show
	out        *terminal
}

// run plays the show, with the buttons connected meanwhile.
func (s *stage) run(ctx context.Context, duration time.Duration, buttons *controls) error {
	addr := s.servers.Addrs()[host]
	disconnect := buttons.connect(s)
	defer disconnect()
	if _, err := fmt.Fprintf(s.out, "\n  Open the dashboard:  http://%s/\n%s", addr, s.show.heading(addr)); err != nil {
		return err
	}
	if duration > 0 {
		// A deadline would reach the servers, which might then fail a request just ahead of it.
		var stop context.CancelFunc
		ctx, stop = context.WithCancel(ctx)
		defer stop()
		defer time.AfterFunc(duration, stop).Stop()
	}
	if err := unlessStopped(ctx, s.show.play(ctx, s.out)); err != nil {
		return err
	}
	disconnect()
	_, err := io.WriteString(s.out, s.show.summary())
	return err
}

// terminal takes the show's lines and the buttons' news side by side.
type terminal struct {
	mu sync.Mutex
	w  io.Writer
}

func (t *terminal) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.w.Write(p)
}

// announce prints a line among those of the table.
func announce(out io.Writer, news string) error {
	_, err := fmt.Fprintf(out, "    »  %s\n", news)
	return err
}
