package raftstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io"
	"slices"
)

// Bolt trusts its pages, and opening a file walks them on a goroutine of bolt's
// own, where a bad one ends the process. So they are first checked here, by
// their layout, in the machine's byte order:
//
//	page    id 8 │ kind 2 │ count 2 │ further pages 4 │ elements │ keys and values
//	branch  offset 4 │ key length 4 │ child 8
//	leaf    is a bucket 4 │ offset 4 │ key length 4 │ value length 4
//	bucket  root 8 │ sequence 8 │ a leaf page, if root is 0
//	meta    magic 4 │ version 4 │ page size 4 │ flags 4 │ bucket 16 │ free list 8 │
//	        pages 8 │ transaction 8 │ FNV-1a 8
const (
	pageHeader   = 16
	elementSize  = 16
	bucketHeader = 16
	metaSize     = 64

	branchPage = 1
	leafPage   = 2
)

var native = binary.NativeEndian

type pageCheck struct {
	file     io.ReaderAt
	pageSize uint64
	used     []bool // for each page
	buckets  []string
}

func checkPages(file io.ReaderAt, size int64) error {
	c := pageCheck{file: file}
	meta, err := c.readMeta(0)
	if err != nil {
		return err
	}
	// Given one bad meta page bolt would use the other, and undo the last commit.
	// A crash cannot tear one, since its content fits in a sector.
	c.pageSize = uint64(native.Uint32(meta[8:]))
	other, err := c.readMeta(c.pageSize)
	if err != nil {
		return err
	}
	if native.Uint64(other[48:]) > native.Uint64(meta[48:]) {
		meta = other
	}
	pages := native.Uint64(meta[40:])
	if c.pageSize < pageHeader+metaSize || pages > uint64(size)/c.pageSize {
		return damaged("%s has %d of its %d bytes", logFile, size, pages*c.pageSize)
	}
	c.used = make([]bool, pages)
	if err := c.tree(native.Uint64(meta[16:]), keyRange{}, true); err != nil {
		return err
	}
	if !slices.Equal(c.buckets, []string{"conf", "logs"}) {
		return damaged("%s lacks a bucket", logFile)
	}
	return nil
}

func (c *pageCheck) read(at, size uint64) ([]byte, error) {
	data := make([]byte, size)
	_, err := c.file.ReadAt(data, int64(at))
	if errors.Is(err, io.EOF) {
		err = damaged("%s is cut short", logFile)
	}
	return data, err
}

func (c *pageCheck) readMeta(at uint64) ([]byte, error) {
	meta, err := c.read(at+pageHeader, metaSize)
	if err != nil {
		return nil, err
	}
	sum := fnv.New64a()
	if sum.Write(meta[:metaSize-8]); sum.Sum64() != native.Uint64(meta[metaSize-8:]) {
		return nil, damaged("the checksum of a meta page of %s does not match", logFile)
	}
	return meta, nil
}

// keyRange holds the keys from least, and below beyond unless that is nil.
type keyRange struct{ least, beyond []byte }

// tree checks a page and those beneath it. top says that its values are buckets.
func (c *pageCheck) tree(id uint64, keys keyRange, top bool) error {
	if id < 2 || id >= uint64(len(c.used)) {
		return badPage(id)
	}
	head, err := c.read(id*c.pageSize, pageHeader)
	if err != nil {
		return err
	}
	end := id + 1 + uint64(native.Uint32(head[12:]))
	if native.Uint64(head) != id || end > uint64(len(c.used)) || slices.Contains(c.used[id:end], true) {
		return badPage(id)
	}
	for i := id; i < end; i++ {
		c.used[i] = true
	}
	page, err := c.read(id*c.pageSize, (end-id)*c.pageSize)
	if err != nil {
		return err
	}
	return c.page(id, page, keys, top)
}

func (c *pageCheck) page(id uint64, page []byte, keys keyRange, top bool) error {
	elements, ok := parsePage(page)
	if !ok || (len(elements) == 0 && keys.least != nil) {
		return badPage(id)
	}
	for i, e := range elements {
		below := keyRange{e.key, keys.beyond}
		if i+1 < len(elements) {
			below.beyond = elements[i+1].key
		}
		var err error
		switch {
		case bytes.Compare(e.key, keys.least) < 0 || (below.beyond != nil && bytes.Compare(e.key, below.beyond) >= 0):
			err = badPage(id)
		case e.branch:
			err = c.tree(e.child, below, top)
		case e.bucket != top || (top && len(e.value) < bucketHeader):
			err = badPage(id)
		case top:
			err = c.bucket(id, e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *pageCheck) bucket(in uint64, e element) error {
	c.buckets = append(c.buckets, string(e.key))
	if root := native.Uint64(e.value); root != 0 {
		return c.tree(root, keyRange{}, false)
	}
	inline := e.value[bucketHeader:]
	if len(inline) < pageHeader || native.Uint64(inline) != 0 || native.Uint16(inline[8:]) != leafPage {
		return badPage(in)
	}
	return c.page(in, inline, keyRange{}, false)
}

func badPage(id uint64) error { return damaged("page %d of %s is bad", id, logFile) }

type element struct {
	key, value     []byte
	child          uint64
	branch, bucket bool
}

// parsePage accepts only what bolt writes: keys and values that follow the
// elements in order, with no gap.
func parsePage(page []byte) (elements []element, ok bool) {
	kind, count := native.Uint16(page[8:]), uint64(native.Uint16(page[10:]))
	next := pageHeader + count*elementSize
	if next > uint64(len(page)) || (kind != leafPage && (kind != branchPage || count == 0)) {
		return nil, false
	}
	for i := range count {
		at := pageHeader + i*elementSize
		field := func(n uint64) uint64 { return uint64(native.Uint32(page[at+4*n:])) }
		e := element{branch: true, child: native.Uint64(page[at+8:])}
		offset, keySize, valueSize := field(0), field(1), uint64(0)
		if kind == leafPage {
			e = element{bucket: field(0)&1 != 0}
			offset, keySize, valueSize = field(1), field(2), field(3)
		}
		if at+offset != next || keySize == 0 || next+keySize+valueSize > uint64(len(page)) {
			return nil, false
		}
		e.key, e.value = page[next:][:keySize], page[next+keySize:][:valueSize]
		elements, next = append(elements, e), next+keySize+valueSize
	}
	return elements, true
}
