// Package live runs a workload against real servers, through the public client,
// and scores it as package replay scores a simulation.
//
// Operations go in rounds of a few hundredths of a second: the updates in one
// batch, and then the searches side by side. No write is in flight during a
// search, so its answer is known and is checked. Between two rounds the servers
// are asked for their map, and the next round's touches are counted under it.
package live

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
	"github.com/parterre-kv/parterre/internal/secret"
)

// Cluster is the servers that workloads run against.
type Cluster struct {
	client  *client.Client
	servers []client.Server
	token   *secret.Token // nil for none

	own *local.Cluster // nil if they were running already
	dir string
}

// Start starts servers on loopback, in a temporary folder that Close removes.
func Start(ctx context.Context, servers int) (_ *Cluster, err error) {
	c := &Cluster{}
	if c.dir, err = os.MkdirTemp("", "parterre-experiment-"); err != nil {
		return nil, err
	}
	if c.own, err = local.Start(ctx, local.Config{Servers: servers, Dir: c.dir}); err == nil {
		err = c.connect(ctx, client.Config{Addrs: c.own.Addrs()})
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot start %d servers: %w", servers, err), c.Close())
	}
	return c, nil
}

// Join uses a running cluster, all of whose servers must be up.
func Join(ctx context.Context, config client.Config) (*Cluster, error) {
	c := &Cluster{}
	err := c.connect(ctx, config)
	for _, server := range c.servers {
		if !server.Up {
			err = errDown(server.Name)
		}
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func errDown(server string) error {
	return fmt.Errorf("server %s does not answer, and the figures need every server's counts", server)
}

func (c *Cluster) connect(ctx context.Context, config client.Config) (err error) {
	if c.token, err = secret.Credential(config.Token); err != nil {
		return err
	}
	if c.client, err = client.New(config); err != nil {
		return err
	}
	status, err := c.client.Status(ctx)
	c.servers = status.Servers
	return err
}

// Size returns how many servers there are.
func (c *Cluster) Size() int { return len(c.servers) }

// Close stops and removes whatever Start made.
func (c *Cluster) Close() (err error) {
	if c.client != nil {
		err = c.client.Close()
	}
	if c.own != nil {
		err = errors.Join(err, c.own.Close())
	}
	if c.dir != "" {
		err = errors.Join(err, os.RemoveAll(c.dir))
	}
	return err
}
