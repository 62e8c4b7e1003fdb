//go:build linux

package rig

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"
)

// Status is the document of GET /v1/status.
type Status struct {
	Servers []struct {
		Name string
		Up   bool
	}
	Groups []struct {
		Leader string
		Voters []string
	}
	MetadataLeader string   `json:"metadata_leader"`
	MetadataVoters []string `json:"metadata_voters"`
	Settled        bool
	Regrouping     string
}

// askWithin bounds one request, since a server may be paused or cut off.
const askWithin = 5 * time.Second

// Get returns the body of a successful reply from the server.
func (s *Server) Get(path string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(s.cluster.ctx, askWithin)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.Addr+path, nil)
	if err != nil {
		return nil, err
	}
	req.Close = true // or the connection would count among the server's descriptors
	resp, err := s.cluster.NewTransport().RoundTrip(req)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s, err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: GET %s: %s", s, path, body)
	}
	return body, err
}

// Await tries until it succeeds. If that takes too long, the cluster fails.
func (c *Cluster) Await(what string, try func() error) error { return c.await(what, Patience, try) }

// AwaitChange is Await for something that may take a regrouping, which makes way
// for users and so crawls on a busy machine.
func (c *Cluster) AwaitChange(what string, try func() error) error {
	return c.await(what, 4*Patience, try)
}

func (c *Cluster) await(what string, patience time.Duration, try func() error) error {
	// A try may ask every server, so a long wait makes fewer.
	for began := time.Now(); c.Err() == nil; time.Sleep(min(10*time.Millisecond+time.Since(began)/10, 250*time.Millisecond)) {
		err := try()
		if err == nil {
			break
		}
		if time.Since(began) > patience {
			c.Fail(fmt.Errorf("waited %v for %s: %w", patience, what, err))
		}
	}
	return c.Err()
}

// Status asks the oldest member that is not leaving.
func (c *Cluster) Status() (status Status, err error) {
	members := c.Members()
	body, err := members[slices.IndexFunc(members, func(s *Server) bool { return !s.leaving.Load() })].Get("/v1/status")
	if err == nil {
		err = json.Unmarshal(body, &status)
	}
	return status, err
}

// led returns an error unless every group has a leader.
func (s Status) led() error {
	for id, group := range s.Groups {
		if group.Leader == "" {
			return fmt.Errorf("group %d has no leader", id)
		}
	}
	if s.MetadataLeader == "" {
		return errors.New("the metadata group has no leader")
	}
	return nil
}

// Whole returns an error unless the cluster is just the members, all are ready,
// and no change of groups is due.
func (c *Cluster) Whole() error {
	status, err := c.Status()
	if err != nil {
		return err
	}
	members := c.Members()
	whole := status.Settled && len(status.Servers) == len(members)
	for _, s := range status.Servers {
		whole = whole && s.Up && len(c.Named(s.Name)) == 1
	}
	if !whole {
		return fmt.Errorf("the members are %v, and the status is %+v", members, status)
	}
	for _, s := range members {
		if _, err := s.Get("/readyz"); err != nil {
			return err
		}
	}
	return status.led()
}

// AwaitWhole waits for Whole.
func (c *Cluster) AwaitWhole() error { return c.AwaitChange("the cluster to be whole", c.Whole) }

// Lists reports whether the cluster counts a server among its own.
func (s Status) Lists(server *Server) bool {
	for _, listed := range s.Servers {
		if listed.Name == server.Name {
			return true
		}
	}
	return false
}
