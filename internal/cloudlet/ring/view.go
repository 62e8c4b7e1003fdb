package ring

import (
	"cmp"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Server is one server of the cluster.
type Server struct {
	ID, Name string
	// Member is set unless it is leaving, or has been down for too long. Only
	// members are given keys.
	Member bool
}

// View is the servers, as this one knew them at some moment. It never changes.
type View struct {
	Self    string
	Servers []Server
	Members []string // their ids; never empty
	// Stamp is the same in views with the same members.
	Stamp uint64

	seeds []uint64 // of each member
}

func newView(self string, servers []Server) *View {
	v := &View{Self: self, Servers: servers}
	for _, s := range servers {
		if s.Member {
			v.Members = append(v.Members, s.ID)
		}
	}
	if len(v.Members) == 0 {
		v.Members = []string{self}
	}
	for _, id := range v.Members {
		seed := xxhash.Sum64String(id)
		v.seeds, v.Stamp = append(v.seeds, seed), v.Stamp+seed
	}
	return v
}

// Name returns what people call a server.
func (v *View) Name(id string) string {
	if i := slices.IndexFunc(v.Servers, func(s Server) bool { return s.ID == id }); i >= 0 {
		return v.Servers[i].Name
	}
	return id
}

// IDs returns those of all the servers, members or not.
func (v *View) IDs() (ids []string) {
	for _, s := range v.Servers {
		ids = append(ids, s.ID)
	}
	return ids
}

// claim is how strongly a member is drawn to a key: SplitMix64's finalizer of both.
// Blocks in folders are placed by it, so a change would move them all.
func (v *View) claim(member int, key uint64) uint64 {
	x := v.seeds[member] ^ key
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Order returns the members by their claims to a key, the owner first.
func (v *View) Order(key string) []string {
	hash, ranks := xxhash.Sum64String(key), make([]int, len(v.Members))
	for i := range ranks {
		ranks[i] = i
	}
	slices.SortFunc(ranks, func(a, b int) int { return cmp.Compare(v.claim(b, hash), v.claim(a, hash)) })
	order := make([]string, len(ranks))
	for i, member := range ranks {
		order[i] = v.Members[member]
	}
	return order
}

// Owner returns the first of Order, and allocates nothing.
func (v *View) Owner(key []byte) string {
	best := 0
	if len(v.Members) > 1 {
		hash := xxhash.Sum64(key)
		for member := range v.Members {
			if v.claim(member, hash) > v.claim(best, hash) {
				best = member
			}
		}
	}
	return v.Members[best]
}
