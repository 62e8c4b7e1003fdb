package client

import (
	"context"
	"errors"
	"net/http"

	"github.com/parterre-kv/parterre/internal/api"
)

// Status describes a cluster as one of its servers sees it.
type Status struct {
	Servers []Server `json:"servers"`
	Groups  []Group  `json:"groups"`
	// MetadataLeader names the leader of the metadata group, if it has one.
	MetadataLeader string   `json:"metadata_leader"`
	MetadataVoters []string `json:"metadata_voters"`
	// Settled is set while no change of members or groups is under way or due.
	Settled bool `json:"settled"`
	// Regrouping is the step of a regrouping or recovery that is under way.
	Regrouping string `json:"regrouping,omitempty"`
}

// Server is one server of a cluster.
type Server struct {
	Name string `json:"name"`
	// Addr is the address that the server advertises to clients.
	Addr string `json:"addr"`
	// Group is -1 while it is in none.
	Group int  `json:"group"`
	Up    bool `json:"up"`
	// State is "member", "joining", "leaving" or, after long being down, "lost".
	State string `json:"state"`
	// Trouble says what it is short of, or that a replica cannot run.
	Trouble string `json:"trouble,omitempty"`
}

// Group is one Raft group.
type Group struct {
	ID int `json:"id"`
	// Leader names one of Servers. It is empty during an election.
	Leader  string   `json:"leader"`
	Servers []string `json:"servers"`
	Voters  []string `json:"voters"`
	// Slots lists the inclusive ranges of id slots whose home the group is.
	Slots [][2]int `json:"slots"`
}

// Status describes the cluster.
func (c *Client) Status(ctx context.Context) (Status, error) {
	doc, err := ask[api.Status](ctx, c, &request{method: http.MethodGet, path: statusPath, brief: true})
	if err != nil {
		return Status{}, err
	}
	return Status{
		Servers:        convert(doc.Servers, func(s api.Server) Server { return Server(s) }),
		Groups:         convert(doc.Groups, func(g api.Group) Group { return Group(g) }),
		MetadataLeader: doc.MetadataLeader,
		MetadataVoters: doc.MetadataVoters,
		Settled:        doc.Settled,
		Regrouping:     doc.Regrouping,
	}, nil
}

// Remove takes the server with the given name out of the cluster, running or not,
// and returns once its data has moved to the others. It fails with [ErrNotFound]
// if there is none. If ctx ends first, the removal goes on.
func (c *Client) Remove(ctx context.Context, name string) error {
	if name == "" {
		return invalidf("the server's name is empty")
	}
	req := &request{method: http.MethodDelete, path: "/v1/servers/" + escape(name), key: newKey(), lengthy: true}
	err := c.do(ctx, req, func(reply) *Error { return nil })
	if err == nil || err.MayHaveHappened && errors.Is(err, ErrNotFound) {
		return nil // A retry that finds nothing follows an attempt that worked.
	}
	return err
}

// Check is the result of comparing homes, regions and replicas.
type Check struct {
	// Problems is empty if they all agree.
	Problems    []string `json:"problems"`
	Collections int      `json:"collections"`
	Records     int      `json:"records"`
	Replicas    int      `json:"replicas"`
}

// Check compares every record at its home with the other replicas of that home,
// and with every replica of its region. Writes go on meanwhile.
func (c *Client) Check(ctx context.Context) (Check, error) {
	doc, err := ask[api.Check](ctx, c, &request{method: http.MethodPost, path: "/v1/check", lengthy: true})
	return Check(doc), err
}

// Recovery says what was done about lost majorities, or would be.
type Recovery struct {
	// Done is false after a dry run, or if no group needed it.
	Done   bool             `json:"done"`
	Groups []RecoveredGroup `json:"groups"`
	// Removed names the servers that are members no longer.
	Removed []string `json:"removed"`
}

// RecoveredGroup is one group that is made anew.
type RecoveredGroup struct {
	// Group is -1 for the metadata group.
	Group int `json:"group"`
	// Server names the one whose copy it goes on from.
	Server    string   `json:"server"`
	Slots     [][2]int `json:"slots"`
	MayBeLost string   `json:"may_be_lost"`
}

// Recover makes each group that has lost most of its voters anew, from its best
// survivor, and removes its servers that do not answer. Those must be gone for
// good, since acknowledged writes may be lost with them. With dryRun it only says
// what it would do.
func (c *Client) Recover(ctx context.Context, dryRun bool) (Recovery, error) {
	req := &request{method: http.MethodPost, path: "/v1/recover", key: newKey(), lengthy: true}
	req.setBody(api.Marshal(api.Msgpack, &api.Recover{DryRun: dryRun}))
	doc, err := ask[api.Recovery](ctx, c, req)
	groups := convert(doc.Groups, func(g api.RecoveredGroup) RecoveredGroup { return RecoveredGroup(g) })
	return Recovery{Done: doc.Done, Groups: groups, Removed: doc.Removed}, err
}
