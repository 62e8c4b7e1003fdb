package api

// Status describes the cluster as one server sees it.
type Status struct {
	Servers []Server `json:"servers"`
	Groups  []Group  `json:"groups"`
	// MetadataLeader names the leader of the metadata group, if it has one.
	MetadataLeader string `json:"metadata_leader"`
}

// Server is one server of the cluster.
type Server struct {
	Name  string `json:"name"`
	Addr  string `json:"addr"`
	Group int    `json:"group"`
	Up    bool   `json:"up"`
}

// Group is one Raft group. Slots lists the inclusive ranges of id slots whose
// home it is.
type Group struct {
	ID      int      `json:"id"`
	Leader  string   `json:"leader"`
	Servers []string `json:"servers"`
	Slots   [][2]int `json:"slots"`
}
