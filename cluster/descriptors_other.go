//go:build !unix

package cluster

// descriptors returns how many files and sockets the process may have open.
func descriptors() int { return 1 << 20 }
