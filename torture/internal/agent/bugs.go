//go:build linux

package agent

import "sync"

// Planted reports whether this server is to have the named bug.
func Planted(bug string) bool { return own.Bug == bug }

var earlier sync.Map

// Lagging returns fresh or, if lag is set, the last that it was given for the key.
func Lagging[T any](lag bool, key string, fresh T) T {
	if lag {
		if stale, ok := earlier.Swap(key, fresh); ok {
			return stale.(T)
		}
	}
	return fresh
}
