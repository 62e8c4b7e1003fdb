// Package demo shows a cluster following demand. It starts nine real servers
// in this process, plays a crowd or a user's file against them through the public
// client, and prints what they report. One server's dashboard has buttons that
// steer it.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/backstage"
	"github.com/parterre-kv/parterre/internal/local"
)

const (
	servers = 9
	regions = 3
	// host is the server that has the buttons, and is never killed.
	host = 0
	// A killed server keeps its place for as long as anyone will watch.
	keepPlace = 365 * 24 * time.Hour
)

// Config says how to run the demo.
type Config struct {
	// Duration is how long it runs; with 0, until the context ends.
	Duration time.Duration
	// Listen is the first server's client address; if empty, a free port.
	Listen string
	// OrFreePort accepts a free port when Listen is taken.
	OrFreePort bool
	// Insecure allows Listen to be any address.
	Insecure bool
	// File, unless nil, is played in place of the crowd.
	File *File
}

// A show is the traffic that the demo plays.
type show interface {
	// setUp makes the show's collection, and returns it.
	setUp(ctx context.Context, c *client.Client) (*client.Collection, error)
	// heading explains the lines that play prints.
	heading(addr string) string
	// play goes on until ctx ends.
	play(ctx context.Context, out io.Writer) error
	summary() string

	// These two may be called during play.
	button() (button backstage.Button, note string)
	press() (news string)
}

// Run prints the demo to out, and removes its data before it returns. The end
// of ctx is the normal way to stop it, and no error.
func Run(ctx context.Context, config Config, out io.Writer) (err error) {
	dir, err := os.MkdirTemp("", "parterre-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	if config.OrFreePort && isTaken(config.Listen) {
		config.Listen = ""
	}
	if _, err := fmt.Fprintf(out, "Parterre demo: %d servers on loopback, in %d Raft groups that hold one region each.\n", servers, regions); err != nil {
		return err
	}
	var buttons controls
	adjust := func(i int, server *cluster.Config) {
		server.Insecure, server.ReplaceAfter = config.Insecure, keepPlace
		if i == host {
			backstage.SetControls(server, &buttons)
		}
	}
	running, err := local.Start(ctx, local.Config{Servers: servers, Dir: dir, Listen: config.Listen, Adjust: adjust})
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer func() { err = errors.Join(err, running.Close()) }()
	c, err := client.New(client.Config{Addrs: running.Addrs()})
	if err != nil {
		return err
	}
	defer c.Close()

	s := &stage{servers: running, client: c, show: config.show(), out: &terminal{w: out}}
	if s.collection, err = s.show.setUp(ctx, c); err != nil {
		return unlessStopped(ctx, err)
	}
	return s.run(ctx, config.Duration, &buttons)
}

func (c Config) show() show {
	if c.File != nil {
		return newReplay(*c.File)
	}
	return newTown()
}

func isTaken(addr string) bool {
	listener, err := net.Listen("tcp", addr)
	return err != nil || listener.Close() != nil
}

// unlessStopped drops the error of a call that was cut short on purpose.
func unlessStopped(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}
