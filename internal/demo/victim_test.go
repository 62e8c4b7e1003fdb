package demo

import (
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/client"
)

func TestKillingLeavesEveryMajority(t *testing.T) {
	for _, test := range []struct {
		catalog, want []string
	}{
		{[]string{"s2", "s3", "s5", "s6", "s8"}, []string{"s4", "s7", "s2"}},
		{[]string{"s1", "s2", "s4", "s5", "s7"}, []string{"s4", "s7", "s3"}},
		{[]string{"s2", "s3", "s4", "s5", "s7"}, []string{"s4", "s7"}},
	} {
		status := client.Status{MetadataVoters: test.catalog}
		for _, names := range [][]string{{"s1", "s2", "s3"}, {"s4", "s5", "s6"}, {"s7", "s8", "s9"}} {
			status.Groups = append(status.Groups, client.Group{Leader: names[0], Servers: names, Voters: names})
			for _, name := range names {
				status.Servers = append(status.Servers, client.Server{Name: name, Up: true})
			}
		}
		var killed []string
		for name, ok := victim(status, "s1"); ok; name, ok = victim(status, "s1") {
			killed = append(killed, name)
			status.Servers[slices.IndexFunc(status.Servers, func(s client.Server) bool { return s.Name == name })].Up = false
		}
		if !slices.Equal(killed, test.want) {
			t.Errorf("with the catalog on %v: killed %v, want %v", test.catalog, killed, test.want)
		}
	}
}
