package wire

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

// connect returns both ends of a connection that is charged to budget.
func connect(t *testing.T, budget *Budget) (*Uplink, *Downlink) {
	t.Helper()
	welcomed := make(chan *Downlink, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if d, err := Greet(t.Context(), w, r); err == nil && d.Welcome(&Welcome{}, budget) == nil {
			welcomed <- d
		}
	}))
	t.Cleanup(server.Close)
	id, key := identity(1)
	up, err := Dial(t.Context(), server.Listener.Addr().String(), nil, key, nil, func(net.Addr) (Hello, error) { return Hello{Device: id}, nil })
	if err != nil {
		t.Fatal(err)
	}
	down := <-welcomed
	t.Cleanup(func() { up.Close(); down.Close() })
	return up, down
}

func (b *Budget) inUse() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

func wantHungUp(t *testing.T, u *Uplink) {
	t.Helper()
	select {
	case <-u.Done():
	case <-time.After(patience / 2):
		t.Fatal("the connection is still open")
	}
}

// carry sends bytes up a new stream, which the edge reads and closes.
func carry(t *testing.T, up *Uplink, down *Downlink, size int64) {
	t.Helper()
	sent, err := up.open()
	if err != nil {
		t.Fatal(err)
	}
	go func() { _, _ = sent.Write(make([]byte, size)) }()
	got, err := down.Accept()
	if err == nil {
		_, err = io.CopyN(io.Discard, got, size)
	}
	if err != nil {
		t.Fatal(err)
	}
	got.Close()
}

func TestWhatHasBeenReadCostsNothing(t *testing.T) {
	budget := NewBudget(1 << 20)
	up, down := connect(t, budget)
	carry(t, up, down, 8<<20)
	if used := budget.inUse(); used != 0 {
		t.Errorf("%d bytes are still charged", used)
	}
}

func TestTheConnectionThatHoldsMostIsHungUpOn(t *testing.T) {
	for name, hoard := range map[string]func(*Uplink, *Downlink){
		"unread bytes": func(up *Uplink, _ *Downlink) {
			if s, err := up.open(); err == nil {
				_, _ = s.Write(make([]byte, muxWindow))
			}
		},
		"bytes for a closed stream": func(up *Uplink, down *Downlink) {
			if s, err := up.open(); err == nil {
				if theirs, err := down.Accept(); err == nil {
					theirs.Close()
					_, _ = s.Write(make([]byte, muxWindow))
				}
			}
		},
		"replies not taken": func(_ *Uplink, down *Downlink) {
			if s, err := down.Open(); err == nil {
				go func() { _, _ = s.Write(make([]byte, 2*muxWindow)) }()
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			budget := NewBudget(2 << 20)
			modestUp, modestDown := connect(t, budget)
			up, down := connect(t, budget)
			for range 10 {
				hoard(up, down)
			}
			wantHungUp(t, up)
			carry(t, modestUp, modestDown, 1<<20)
			if used := budget.inUse(); used != 0 {
				t.Errorf("%d bytes are still charged", used)
			}
		})
	}
}

func TestAModestConnectionThatTipsTheBudgetIsSpared(t *testing.T) {
	budget, ended := NewBudget(100), make(chan string, 2)
	large, small := budget.open(func() { ended <- "large" }), budget.open(func() { ended <- "small" })
	large.announced(1, 95)
	small.announced(1, 10)
	if got := <-ended; got != "large" || budget.inUse() != 10 {
		t.Errorf("%s was hung up on, and %d bytes are charged", got, budget.inUse())
	}
}

func TestBytesOfAClosedStreamLapse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := NewBudget(1 << 20)
		a := budget.open(nil)
		a.opened(1)
		a.announced(1, 5000)
		a.closed(1)
		for _, want := range []int{5000, 0} {
			time.Sleep(closeTime) // of the bubble's clock
			if a.announced(0, 0); budget.inUse() != want {
				t.Errorf("%d bytes are charged, want %d", budget.inUse(), want)
			}
		}
	})
}

func TestAFloodOfPingsIsHungUpOn(t *testing.T) {
	up, _ := connect(t, NewBudget(1<<20))
	answered := 0
	for ; answered < 1000; answered++ {
		if _, err := up.mux.Ping(); err != nil {
			break
		}
	}
	if wantHungUp(t, up); answered < int(pingsAhead/time.Second) {
		t.Errorf("only %d pings were answered", answered)
	}
}

func TestOnlyTheTrueSizeCanBeProved(t *testing.T) {
	for _, size := range []int64{0, 1000, 1024} {
		object := bytes.Repeat([]byte{7}, int(size))
		id := IDOf(sha256.Sum256(object))
		proof, err := ProveSize(bytes.NewReader(object))
		if err != nil || !proof.Shows(id, size) {
			t.Fatalf("%d bytes are not proved: %v", size, err)
		}
		longer := SizeProof(binary.BigEndian.AppendUint64(bytes.Clone(proof[:len(proof)-8]), uint64(size+64)))
		if proof.Shows(id, size+64) || longer.Shows(id, size+64) || proof[:9].Shows(id, size) || SizeProof(nil).Shows(id, size) {
			t.Errorf("a wrong proof passed for %d bytes", size)
		}
	}
}
