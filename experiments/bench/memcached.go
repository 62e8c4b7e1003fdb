package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"

	"github.com/bradfitz/gomemcache/memcache"
)

// itemSize is a size of value, and how many fit well within a cache of 256 MiB.
type itemSize struct {
	name          string
	bytes, fitted int
}

var (
	smallItems  = itemSize{"100B", 100, 100_000}
	mediumItems = itemSize{"4KiB", 4 << 10, 20_000}
	largeItems  = itemSize{"64KiB", 64 << 10, 2_500}
)

const cacheCallers = 16

// cachedGets races one server's memcached port against memcached.
func cachedGets(size itemSize, keys int) benchCase {
	name, what, work := cachedWork(size, keys)
	return raced("cached-"+name, "1 server: "+what, race{work, nil, []target{against(0.8, size.memcached())}}, size.parterre(1), size.memcached())
}

// forwardedGets asks one server of three, which owns a third of the keys.
func forwardedGets(size itemSize, keys int) benchCase {
	name, what, work := cachedWork(size, keys)
	return raced("forwarded-"+name, "3 servers, through one: "+what, race{work: work}, size.parterre(3), size.memcached().as("alone"))
}

func cachedWork(size itemSize, keys int) (name, what string, _ workload) {
	if keys == 1 {
		return size.name, "cached get of " + size.name, workload{callers: cacheCallers, call: (*caller).get}
	}
	many := func(c *caller, _ context.Context) (int, error) { return keys, c.getMany(keys) }
	return fmt.Sprintf("%s-x%d", size.name, keys), fmt.Sprintf("cached get of %d keys of %s", keys, size.name), workload{callers: cacheCallers, call: many}
}

func (size itemSize) memcached() entrant {
	return size.entrant("memcached", "memcached", launchMemcached)
}

// parterre gives only the first server a memcached port.
func (size itemSize) parterre(servers int) entrant {
	return size.entrant(fmt.Sprint("parterre-", servers), "parterre", func(ctx context.Context, b *bench, s *system, addr string) error {
		binary, err := b.shippedBinary(ctx)
		if err != nil {
			return err
		}
		p, err := startParterre(ctx, s, binary, servers, []string{"--memcached-listen", addr})
		if err != nil {
			return err
		}
		return p.close()
	})
}

func (size itemSize) entrant(name, family string, launch func(_ context.Context, _ *bench, _ *system, addr string) error) entrant {
	start := func(ctx context.Context, b *bench, s *system) (store, error) {
		addrs, err := freeAddrs(1)
		if err == nil {
			err = launch(ctx, b, s, addrs[0])
		}
		if err != nil {
			return nil, err
		}
		c := &cached{client: memcache.New(addrs[0]), filler: make([]byte, size.bytes-packedSize)}
		c.client.MaxIdleConns, c.client.Timeout = crowdedUpdates.callers, stopPatience
		_, _ = rand.NewChaCha8([32]byte{}).Read(c.filler) // It never fails.
		return c, await(ctx, func(context.Context) error { return c.client.Ping() })
	}
	return entrant{name: name + "-" + size.name, family: family, start: start, records: size.fitted}
}

func findMemcached() (string, error) {
	binary, err := exec.LookPath("memcached")
	if err != nil {
		return "", missingError("no memcached is on the PATH; install Debian's package memcached")
	}
	return binary, nil
}

func launchMemcached(_ context.Context, _ *bench, s *system, addr string) error {
	binary, err := findMemcached()
	if err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(addr)
	args := []string{binary, "--listen", host, "--port", port, "--memory-limit", "256", "--threads", strconv.Itoa(runtime.NumCPU())}
	p := &process{args: args, halt: syscall.SIGKILL}
	// It will not run as root, and to change its own user would undo its tether.
	if p.owner, err = postgresOwner(); err != nil {
		return err
	}
	if p.owner != nil {
		if err := os.Chown(s.dir, p.owner.uid, p.owner.gid); err != nil {
			return err
		}
	}
	return s.launch(p)
}

// cached is any server of memcached's protocol. A value is a device and a filler.
type cached struct {
	client *memcache.Client
	filler []byte
}

func (c *cached) close() error { return c.client.Close() }

func (c *cached) load(ctx context.Context, devices []device) error {
	return loadInBatches(ctx, c, devices)
}

func (c *cached) put(_ context.Context, d device) error {
	return c.client.Set(&memcache.Item{Key: d.id(), Value: append(appendPacked(nil, d), c.filler...)})
}

func (c *cached) putAll(ctx context.Context, devices []device) error {
	for _, d := range devices {
		if err := c.put(ctx, d); err != nil {
			return err
		}
	}
	return nil
}

func (c *cached) get(_ context.Context, number int32) (device, error) {
	item, err := c.client.Get(idOf(number))
	if err != nil {
		return device{}, err
	}
	return c.decode(number, item)
}

func (c *cached) decode(number int32, item *memcache.Item) (device, error) {
	if item == nil || len(item.Value) < packedSize || !bytes.Equal(item.Value[packedSize:], c.filler) {
		return device{}, fmt.Errorf("%w: %s is missing or damaged", errWrongAnswer, idOf(number))
	}
	return unpack(number, item.Value), nil
}

// getMany asks for so many devices at once, and checks each.
func (c *caller) getMany(n int) error {
	store := c.store.(*cached)
	numbers, ids := make([]int32, n), make([]string, n)
	for i := range ids {
		numbers[i] = c.pick()
		ids[i] = idOf(numbers[i])
	}
	items, err := store.client.GetMulti(ids)
	if err != nil {
		return err
	}
	for i, number := range numbers {
		got, err := store.decode(number, items[ids[i]])
		if err == nil {
			err = c.fleet.compare(number, got)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (*cached) search(context.Context, query) ([]string, error) { return nil, errors.ErrUnsupported }
func (*cached) tidy(context.Context) error                      { return nil }
func (*cached) heap(context.Context) (int64, error)             { return 0, errors.ErrUnsupported }
