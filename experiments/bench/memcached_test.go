//go:build linux

package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"
)

// Each call goes to the next of three servers.
func TestGomemcacheWorksThroughAnyServer(t *testing.T) {
	builder := bench{scratch: t.TempDir(), progress: io.Discard}
	binary, err := builder.shippedBinary(t.Context())
	must(t, err)
	addrs, err := freeAddrs(3)
	must(t, err)
	s := &system{name: "parterre-3", dir: t.TempDir(), abort: func() {}}
	defer func() { must(t, s.stop()) }()
	port := func(i int) []string { return []string{"--memcached-listen", addrs[i]} }
	s.store, err = startParterre(t.Context(), s, binary, 3, port(0), port(1), port(2))
	must(t, err)
	var clients []*memcache.Client
	for _, addr := range addrs {
		c := memcache.New(addr)
		c.Timeout = stopPatience
		defer c.Close()
		clients = append(clients, c)
	}
	turn := 0
	next := func() *memcache.Client { turn++; return clients[turn%3] }
	item := func(key, value string) *memcache.Item {
		return &memcache.Item{Key: key, Value: []byte(value), Flags: 7}
	}
	fails := func(err, want error) {
		t.Helper()
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	read := func(key, want string) *memcache.Item {
		t.Helper()
		got, err := next().Get(key)
		if must(t, err); string(got.Value) != want || got.Flags != 7 {
			t.Errorf("%s is %.40q with flags %d, want %.40q", key, got.Value, got.Flags, want)
		}
		return got
	}
	missing := func(key string) {
		t.Helper()
		_, err := next().Get(key)
		fails(err, memcache.ErrCacheMiss)
	}

	must(t, next().Ping())
	fails(next().Replace(item("a", "x")), memcache.ErrNotStored)
	must(t, next().Add(item("a", "x")))
	fails(next().Add(item("a", "y")), memcache.ErrNotStored)
	must(t, next().Replace(item("a", "2")))
	must(t, next().Append(item("a", "3")))
	must(t, next().Prepend(item("a", "1")))
	first := read("a", "123")
	first.Value = []byte("40")
	must(t, next().CompareAndSwap(first))
	fails(next().CompareAndSwap(first), memcache.ErrCASConflict)
	up, upErr := next().Increment("a", 5)
	down, downErr := next().Decrement("a", 3)
	if must(t, errors.Join(upErr, downErr)); up != 45 || down != 42 {
		t.Errorf("40 went up to %d and down to %d", up, down)
	}
	must(t, next().Touch("a", 100))
	if got, err := next().GetAndTouch("a", -1); err != nil || string(got.Value) != "42" {
		t.Errorf("got %v, %v", got, err)
	}
	missing("a")
	fails(next().Delete("a"), memcache.ErrCacheMiss)

	keys := []string{"absent"}
	for i := range 12 {
		keys = append(keys, fmt.Sprint("large-", i))
		must(t, next().Set(item(keys[i+1], strings.Repeat(string(rune('a'+i)), 1<<20))))
	}
	found, err := next().GetMulti(keys)
	if must(t, err); len(found) != 12 {
		t.Fatalf("found %d of 12", len(found))
	}
	for i, key := range keys[1:] {
		if bytes.Count(found[key].Value, []byte{byte('a' + i)}) != 1<<20 {
			t.Errorf("%s is damaged", key)
		}
	}
	if err := next().Set(item(keys[1], strings.Repeat("x", 1<<20+1))); err == nil || !strings.Contains(err.Error(), "too large") {
		t.Errorf("a value over 1 MiB: %v", err)
	}
	missing(keys[1])
	must(t, next().Delete(keys[2]))
	missing(keys[2])
	must(t, next().FlushAll())
	for _, key := range keys {
		missing(key)
	}
}

func TestADamagedValueIsAWrongAnswer(t *testing.T) {
	c, d := &cached{filler: []byte("filler")}, device{number: 3, battery: 5, lat: 30.5}
	whole := append(appendPacked(nil, d), "filler"...)
	if got, err := c.decode(3, &memcache.Item{Value: whole}); err != nil || got != d {
		t.Errorf("got %v, %v", got, err)
	}
	for _, item := range []*memcache.Item{nil, {}, {Value: whole[:len(whole)-1]}, {Value: bytes.Replace(whole, []byte("ll"), []byte("LL"), 1)}} {
		if _, err := c.decode(3, item); !errors.Is(err, errWrongAnswer) {
			t.Errorf("%v: got %v", item, err)
		}
	}
}
