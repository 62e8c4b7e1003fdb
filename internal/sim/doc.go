// Package sim holds only tests: a seeded simulation of a cluster.
//
// The home, region and metadata state machines, the search coordinator and the
// watches' cursors are the ones that servers run. Around them, a network delays,
// repeats, reorders and loses messages, replicas restart from snapshots, and the
// cuts keep moving. A plain model judges every write, read, search and event.
//
//	go test ./internal/sim -seeds 100000   # a longer soak
//	go test ./internal/sim -seed 1234      # one seed again
package sim
