package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/parterre-kv/parterre/client"
)

var (
	parterre1 = parterreOn(1)
	parterre3 = parterreOn(3)
	parterre9 = parterreOn(9).then(followSmallBoxes)
)

func parterreOn(servers int) entrant { return parterreBuiltBy((*bench).shippedBinary, servers) }

func parterreBuiltBy(build func(*bench, context.Context) (string, error), servers int) entrant {
	start := func(ctx context.Context, b *bench, s *system) (store, error) {
		binary, err := build(b, ctx)
		if err != nil {
			return nil, err
		}
		return startParterre(ctx, s, binary, servers)
	}
	return entrant{name: fmt.Sprintf("parterre-%d", servers), family: "parterre", start: start}
}

// parterre has default settings, and one client for all callers. No index, axis
// or type is declared.
type parterre struct {
	client     *client.Client
	collection *client.Collection
	// Each server has one of each.
	dataDirs, addrs, debugAddrs []string
}

// parterre is for the cases that run nothing else.
func (s *system) parterre() *parterre { return s.store.(*parterre) }

// startParterre gives the first servers further flags, one list each.
func startParterre(ctx context.Context, s *system, binary string, servers int, flags ...[]string) (store, error) {
	addrs, err := freeAddrs(3 * servers)
	if err != nil {
		return nil, err
	}
	p, peers := &parterre{addrs: addrs[:servers], debugAddrs: addrs[servers : 2*servers]}, addrs[2*servers:]
	s.debugAddrs = p.debugAddrs
	for i := range servers {
		name := fmt.Sprintf("s%d", i)
		p.dataDirs = append(p.dataDirs, filepath.Join(s.dir, name))
		args := []string{
			binary, "serve", "--name", name, "--data", p.dataDirs[i],
			"--listen", p.addrs[i], "--peer-listen", peers[i], "--debug-listen", p.debugAddrs[i],
		}
		if servers > 1 {
			args = append(args, "--join", strings.Join(peers, ","), "--expect", strconv.Itoa(servers))
		}
		if i < len(flags) {
			args = append(args, flags[i]...)
		}
		if err := s.launch(&process{args: args, halt: syscall.SIGKILL}); err != nil {
			return nil, err
		}
	}
	if err := await(ctx, p.ready); err != nil {
		return nil, err
	}
	if p.client, err = client.New(client.Config{Addrs: p.addrs}); err != nil {
		return nil, err
	}
	p.collection = p.client.Collection("devices")
	return p, nil
}

func (p *parterre) ready(ctx context.Context) error {
	for _, addr := range p.addrs {
		if _, err := fetch(ctx, "http://"+addr+"/readyz"); err != nil {
			return err
		}
	}
	return nil
}

func (p *parterre) close() error { return p.client.Close() }

func (p *parterre) load(ctx context.Context, devices []device) error {
	return loadInBatches(ctx, p, devices)
}

func attrsOf(d device) client.Attrs {
	return client.Attrs{
		"lat": client.Float(d.lat), "lon": client.Float(d.lon),
		"battery": client.Int(int64(d.battery)), "speed": client.Float(d.speed),
	}
}

func (p *parterre) put(ctx context.Context, d device) error {
	_, err := p.collection.Put(ctx, d.id(), attrsOf(d))
	return err
}

func (p *parterre) putAll(ctx context.Context, devices []device) error {
	ops := make([]client.Op, len(devices))
	for i, d := range devices {
		ops[i] = client.OpPut(d.id(), attrsOf(d))
	}
	results, err := p.collection.Batch(ctx, ops)
	for _, r := range results {
		if r.Err != nil {
			return r.Err
		}
	}
	return err
}

func (p *parterre) get(ctx context.Context, number int32) (device, error) {
	r, err := p.collection.Get(ctx, idOf(number))
	if err != nil {
		return device{}, err
	}
	lat, hasLat := r.Attrs["lat"].AsFloat()
	lon, hasLon := r.Attrs["lon"].AsFloat()
	battery, hasBattery := r.Attrs["battery"].AsInt()
	speed, hasSpeed := r.Attrs["speed"].AsFloat()
	if !hasLat || !hasLon || !hasBattery || !hasSpeed {
		return device{}, fmt.Errorf("%w: it has %v", errWrongAnswer, r.Attrs)
	}
	return device{number: number, battery: int32(battery), lat: lat, lon: lon, speed: speed}, nil
}

func (p *parterre) search(ctx context.Context, q query) ([]string, error) {
	var rest client.Filter
	if q.shape == attributes {
		rest = client.Between("speed", q.speed.low, q.speed.high)
	} else {
		rest = client.InBox(client.Point{Lat: q.box.lat.low, Lon: q.box.lon.low}, client.Point{Lat: q.box.lat.high, Lon: q.box.lon.high})
	}
	filter := client.And(rest, client.Between("battery", q.battery.low, q.battery.high))
	var ids []string
	for page, err := range p.collection.Pages(ctx, client.Query{Filter: filter, Select: client.SelectIDs}) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, page.IDs...)
	}
	return ids, nil
}

func (*parterre) tidy(context.Context) error { return nil }

func (p *parterre) heap(ctx context.Context) (total int64, _ error) {
	for _, addr := range p.debugAddrs {
		page, err := fetch(ctx, "http://"+addr+"/debug/pprof/heap?gc=1&debug=1")
		if err != nil {
			return 0, err
		}
		_, rest, _ := strings.Cut(string(page), "\n# HeapAlloc = ")
		var live int64
		if _, err := fmt.Sscan(rest, &live); err != nil {
			return 0, errors.New("the heap profile has no HeapAlloc")
		}
		total += live
	}
	return total, nil
}
