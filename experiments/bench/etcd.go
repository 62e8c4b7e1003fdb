package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

var etcd1, etcd3 = etcdOn(1), etcdOn(3)

func etcdOn(servers int) entrant {
	start := func(ctx context.Context, _ *bench, s *system) (store, error) { return startEtcd(ctx, s, servers) }
	return entrant{name: fmt.Sprintf("etcd-%d", servers), family: "etcd", start: start}
}

// etcd has one client, which talks to the leader and so saves every request a hop.
type etcd struct{ client *clientv3.Client }

func findEtcd() (string, error) {
	binary, err := exec.LookPath("etcd")
	if err != nil {
		return "", missingError("no etcd is on the PATH; install Debian's package etcd-server")
	}
	return binary, nil
}

func startEtcd(ctx context.Context, s *system, servers int) (store, error) {
	binary, err := findEtcd()
	if err != nil {
		return nil, err
	}
	addrs, err := freeAddrs(2 * servers)
	if err != nil {
		return nil, err
	}
	listen, peers := addrs[:servers], addrs[servers:]
	var members []string
	for i, addr := range peers {
		members = append(members, fmt.Sprintf("s%d=http://%s", i, addr))
	}
	for i := range servers {
		name, clientURL, peerURL := fmt.Sprintf("s%d", i), "http://"+listen[i], "http://"+peers[i]
		args := []string{
			binary, "--name", name, "--data-dir", filepath.Join(s.dir, name),
			"--listen-client-urls", clientURL, "--advertise-client-urls", clientURL,
			"--listen-peer-urls", peerURL, "--initial-advertise-peer-urls", peerURL,
			"--initial-cluster", strings.Join(members, ","),
			"--quota-backend-bytes", strconv.Itoa(8 << 30), "--max-txn-ops", strconv.Itoa(batchSize),
			"--logger", "zap", "--log-level", "error",
		}
		if err := s.launch(&process{args: args, halt: syscall.SIGKILL}); err != nil {
			return nil, err
		}
	}
	c, err := clientv3.New(clientv3.Config{Endpoints: listen, Logger: zap.NewNop()})
	if err != nil {
		return nil, err
	}
	e := &etcd{c}
	return e, await(ctx, func(ctx context.Context) error { return e.findLeader(ctx, listen) })
}

func (e *etcd) findLeader(ctx context.Context, addrs []string) error {
	for _, addr := range addrs {
		status, err := e.client.Status(ctx, addr)
		if err != nil {
			return err
		}
		if status.Leader == status.Header.MemberId {
			e.client.SetEndpoints(addr)
			return nil
		}
	}
	return errors.New("there is no leader")
}

func (e *etcd) close() error { return e.client.Close() }

func (e *etcd) load(ctx context.Context, devices []device) error {
	return loadInBatches(ctx, e, devices)
}

const packedSize = 3*8 + 1

// appendPacked writes a device's attributes for a store that holds only bytes.
func appendPacked(buf []byte, d device) []byte {
	for _, f := range []float64{d.lat, d.lon, d.speed} {
		buf = binary.LittleEndian.AppendUint64(buf, math.Float64bits(f))
	}
	return append(buf, byte(d.battery))
}

func unpack(number int32, value []byte) device {
	float := func(i int) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(value[8*i:])) }
	return device{number: number, lat: float(0), lon: float(1), speed: float(2), battery: int32(value[packedSize-1])}
}

func packed(d device) string { return string(appendPacked(make([]byte, 0, packedSize), d)) }

func (e *etcd) put(ctx context.Context, d device) error {
	_, err := e.client.Put(ctx, d.id(), packed(d))
	return err
}

func (e *etcd) putAll(ctx context.Context, devices []device) error {
	ops := make([]clientv3.Op, len(devices))
	for i, d := range devices {
		ops[i] = clientv3.OpPut(d.id(), packed(d))
	}
	_, err := e.client.Txn(ctx).Then(ops...).Commit()
	return err
}

func (e *etcd) get(ctx context.Context, number int32) (device, error) {
	resp, err := e.client.Get(ctx, idOf(number))
	if err != nil {
		return device{}, err
	}
	if len(resp.Kvs) != 1 || len(resp.Kvs[0].Value) != packedSize {
		return device{}, fmt.Errorf("%w: %v", errWrongAnswer, resp.Kvs)
	}
	return unpack(number, resp.Kvs[0].Value), nil
}

// tidy drops the old revisions, and waits until they are gone.
func (e *etcd) tidy(ctx context.Context) error {
	resp, err := e.client.Get(ctx, idOf(0))
	if err != nil {
		return err
	}
	_, err = e.client.Compact(ctx, resp.Header.Revision, clientv3.WithCompactPhysical())
	return err
}

func (*etcd) search(context.Context, query) ([]string, error) { return nil, errors.ErrUnsupported }
func (*etcd) heap(context.Context) (int64, error)             { return 0, errors.ErrUnsupported }
