package ring

import (
	"fmt"
	"slices"
	"testing"
)

func viewOf(members int) *View {
	var servers []Server
	for i := range members {
		servers = append(servers, Server{ID: fmt.Sprint("server-", i), Member: true})
	}
	return newView("server-0", append(servers, Server{ID: "leaving"}))
}

func TestANewMemberTakesOnlyItsShare(t *testing.T) {
	const keys = 20_000
	four, five, shares := viewOf(4), viewOf(5), map[string]int{}
	for i := range keys {
		key := fmt.Sprintf("files/7f/0.%d", i)
		order := five.Order(key)
		if shares[order[0]]++; five.Owner([]byte(key)) != order[0] {
			t.Fatalf("the owner of %s is not the first of %s", key, order)
		}
		if others := slices.DeleteFunc(order, func(id string) bool { return id == "server-4" }); !slices.Equal(others, four.Order(key)) {
			t.Fatalf("the order of %s went from %s to %s", key, four.Order(key), others)
		}
	}
	for _, id := range five.Members {
		if len(shares) != 5 || shares[id] < keys/5*95/100 || shares[id] > keys/5*105/100 {
			t.Fatalf("the shares are %v", shares)
		}
	}
}
