package cluster

// Pair is a cluster at another venue, whose popular objects this one offers too.
type Pair struct {
	// Addrs lists some of its servers, by their addresses for clients.
	Addrs []string
	// Token is needed if it has a secret.
	Token string
}
