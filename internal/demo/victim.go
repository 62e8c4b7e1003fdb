package demo

import (
	"slices"

	"github.com/parterre-kv/parterre/client"
)

// victim picks a server whose death leaves every group its majority, the
// catalog's too. A leader is the best show, since its group must elect another.
func victim(status client.Status, spared string) (name string, ok bool) {
	isUp := func(name string) bool {
		return slices.ContainsFunc(status.Servers, func(s client.Server) bool { return s.Name == name && s.Up })
	}
	keepsMajority := func(voters []string, without string) bool {
		left := slices.DeleteFunc(slices.Clone(voters), func(voter string) bool { return voter == without || !isUp(voter) })
		return 2*len(left) > len(voters)
	}
	var leaders, others []string
	for _, g := range status.Groups {
		for _, name := range g.Servers {
			switch {
			case name == spared || !isUp(name) || !keepsMajority(g.Voters, name) || !keepsMajority(status.MetadataVoters, name):
			case name == g.Leader:
				leaders = append(leaders, name)
			default:
				others = append(others, name)
			}
		}
	}
	if candidates := append(leaders, others...); len(candidates) > 0 {
		return candidates[0], true
	}
	return "", false
}
