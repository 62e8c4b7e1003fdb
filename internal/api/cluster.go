package api

// Status describes the cluster as one server sees it.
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

// Server is one server of the cluster.
type Server struct {
	Name  string `json:"name"`
	Addr  string `json:"addr"`
	Group int    `json:"group"` // -1 while it is in none
	Up    bool   `json:"up"`
	State string `json:"state"`
	// Trouble says what it is short of, or that a replica cannot run.
	Trouble string `json:"trouble,omitempty"`
}

// Values of Server.State.
const (
	Member  = "member"
	Joining = "joining"
	Leaving = "leaving"
	Lost    = "lost" // it has been down for longer than --replace-after
)

// Group is one Raft group. Slots lists the inclusive ranges of id slots whose
// home it is.
type Group struct {
	ID      int      `json:"id"`
	Leader  string   `json:"leader"`
	Servers []string `json:"servers"`
	Voters  []string `json:"voters"`
	Slots   [][2]int `json:"slots"`
}

// Removal names a server that has left the cluster.
type Removal struct {
	Name string `json:"name"`
}

// Check is the result of comparing homes, regions and replicas.
type Check struct {
	Problems    []string `json:"problems"`
	Collections int      `json:"collections"`
	Records     int      `json:"records"`
	Replicas    int      `json:"replicas"`
}

// Recover asks for lost majorities to be recovered from.
type Recover struct {
	DryRun bool `json:"dry_run,omitempty"`
}

// Recovery says what was done about lost majorities, or would be.
type Recovery struct {
	Done    bool             `json:"done"`
	Groups  []RecoveredGroup `json:"groups"`
	Removed []string         `json:"removed"` // the names of servers
}

// RecoveredGroup is one group that is made anew.
type RecoveredGroup struct {
	Group     int      `json:"group"`  // -1 for the metadata group
	Server    string   `json:"server"` // that it goes on from
	Slots     [][2]int `json:"slots"`
	MayBeLost string   `json:"may_be_lost"`
}
