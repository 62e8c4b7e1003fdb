package file

import (
	"crypto/sha256"
	"fmt"
	"strconv"
	"strings"
)

// Keys computes the keys of one file's blocks, which look like
//
//	files/7f/3a…e1-0b…9c-0/0.12
//	      └ file ┘ └draft┘ │ │ └ index
//	         index / 1,024 ┘ └ pass
//
// The file's part is a hash of its domain and name, so no name reaches a disk.
type Keys string

// KeysOf returns the keys of a file.
func KeysOf(domain, name string) Keys {
	sum := sha256.Sum256([]byte(domain + "/" + name))
	return Keys(fmt.Sprintf("files/%x/%x", sum[:1], sum[1:16]))
}

// Draft returns what the keys of a draft's blocks start with.
func (k Keys) Draft(draft uint64) string { return fmt.Sprintf("%s-%016x-", k, draft) }

// Block returns the key of one block.
func (k Keys) Block(layer Layer, index int64) string {
	return fmt.Sprintf("%s%d/%d.%d", k.Draft(layer.Draft), index>>10, layer.Pass, index)
}

// In reports whether a layout has the block with the given key.
func (k Keys) In(l *Layout, key string) bool {
	index, err := strconv.ParseInt(key[strings.LastIndexByte(key, '.')+1:], 10, 64)
	return err == nil && k.Block(l.At(index), index) == key
}
