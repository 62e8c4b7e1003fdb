package raftgroup_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"

	"github.com/parterre-kv/parterre/raftgroup"
)

// counter is a machine whose commands are numbers to add.
type counter struct{ total atomic.Int64 }

func (c *counter) Apply(commands [][]byte) (totals []int64, _ error) {
	for _, command := range commands {
		n, err := strconv.ParseInt(string(command), 10, 64)
		if err != nil {
			return nil, err
		}
		totals = append(totals, c.total.Add(n))
	}
	return totals, nil
}

func (c *counter) Snapshot() func(io.Writer) error {
	total := c.total.Load()
	return func(w io.Writer) error {
		_, err := fmt.Fprint(w, total)
		return err
	}
}

func (c *counter) Restore(r io.Reader) error {
	var total int64
	if _, err := fmt.Fscan(r, &total); err != nil {
		return err
	}
	c.total.Store(total)
	return nil
}

// Two members keep a counter. One votes, and so leads; the other only serves reads.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	root, err := os.MkdirTemp("", "counter")
	check(err)
	defer os.RemoveAll(root)

	members := []raftgroup.Member{{ID: "ash", Voter: true}, {ID: "elm"}}
	sockets := map[string]net.Listener{}
	for _, m := range members {
		sockets[m.ID], err = net.Listen("tcp", "127.0.0.1:0")
		check(err)
	}
	resolve := func(id string) (string, bool) { return sockets[id].Addr().String(), true }

	groups, counters := map[string]*raftgroup.Group[int64]{}, map[string]*counter{}
	for _, m := range members {
		port := raftgroup.NewPort(sockets[m.ID], m.ID, resolve)
		defer port.Close()
		dir := filepath.Join(root, m.ID)
		check(raftgroup.Create(dir, members))
		counters[m.ID] = new(counter)
		cfg := raftgroup.Config{Name: "counter", Dir: dir, ID: m.ID, Port: port, Logger: slog.New(slog.DiscardHandler)}
		groups[m.ID], err = raftgroup.Open(cfg, counters[m.ID])
		check(err)
		defer groups[m.ID].Close()
	}
	for leader, changed := groups["elm"].Leader(); leader == ""; leader, changed = groups["elm"].Leader() {
		<-changed
	}

	ctx := context.Background()
	total, err := groups["ash"].Propose(ctx, []byte("42"))
	check(err)
	fmt.Println("ash applied:", total)

	check(groups["elm"].Read(ctx))
	fmt.Println("elm reads:", counters["elm"].total.Load())
	// Output:
	// ash applied: 42
	// elm reads: 42
}
