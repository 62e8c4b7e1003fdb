package transfer

import (
	"context"
	"errors"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// atRound calls do just before a round of the download.
func (s *scene) atRound(round int, do func()) {
	s.Locate = func(ctx context.Context, fetch wire.Fetch) (wire.Reply, error) {
		if s.locates+1 == round {
			do()
		}
		return s.locate(ctx, fetch)
	}
}

// relayTo has the edge's streams reach a server as streams, and not at its port.
func (s *scene) relayTo(server *Server) {
	s.Relay = func(context.Context, wire.DeviceID) (net.Conn, error) {
		s.relays++
		near, far := net.Pipe()
		s.tasks.Go(func() { server.Relayed(s.t.Context(), far) })
		return near, nil
	}
}

func cramped(l *limits) { l.connections, l.uploads, l.queue = 1, 1, time.Millisecond }

func TestEveryKindOfBusyIsWaitedOut(t *testing.T) {
	for name, crowd := range map[string]func(*scene, *Server) (disperse func()){
		"uploads": func(_ *scene, server *Server) func() {
			server.uploads <- struct{}{}
			return func() { <-server.uploads }
		},
		"port": func(_ *scene, server *Server) func() {
			server.direct <- struct{}{}
			return func() { <-server.direct }
		},
		"relays": func(s *scene, server *Server) func() {
			s.relayTo(server)
			s.RelayOnly = true
			server.relayed <- struct{}{}
			return func() { <-server.relayed }
		},
		"edge": func(s *scene, server *Server) func() {
			s.RelayOnly = true
			s.Relay = func(context.Context, wire.DeviceID) (net.Conn, error) {
				return nil, api.Problemf(api.Overloaded, "too many relays")
			}
			return func() { s.relayTo(server) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			s.limits.pause = time.Microsecond
			s.atRound(maxRounds+maxIdle, crowd(s, s.honest(cramped)))
			if s.expectSuccess(); s.locates < maxRounds+maxIdle || s.shuns(s.holders[0]) {
				t.Errorf("served in round %d; shunned: %v", s.locates, s.shuns(s.holders[0]))
			}
		})
	}
}

func TestWaitingFindsANewHolder(t *testing.T) {
	s := newScene(t)
	s.honest(cramped).direct <- struct{}{}
	s.atRound(2*maxIdle, func() { s.honest() })
	s.expectSuccess()
}

func TestBusyForgivesTheFailuresBeforeIt(t *testing.T) {
	s := newScene(t)
	s.RelayOnly = true
	s.relayTo(s.honest())
	relay := s.Relay
	s.Relay = func(ctx context.Context, to wire.DeviceID) (net.Conn, error) {
		switch {
		case s.locates > 3*maxIdle:
			return relay(ctx, to)
		case s.locates%maxIdle == 0:
			return nil, api.Problemf(api.Overloaded, "too many relays")
		}
		return nil, context.DeadlineExceeded
	}
	s.expectSuccess()
}

func TestPortThatStaysFullIsReachedThroughTheEdge(t *testing.T) {
	s := newScene(t)
	server := s.honest(cramped)
	server.direct <- struct{}{}
	s.relayTo(server)
	if s.expectSuccess(); s.relays != s.locates/bypassEvery || s.relays == 0 {
		t.Errorf("%d relays in %d rounds", s.relays, s.locates)
	}
}

func TestWaitingIsBounded(t *testing.T) {
	s := newScene(t)
	s.honest(cramped).direct <- struct{}{}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.atRound(2*maxIdle, cancel)
	if err := s.Download(ctx, wire.Fetch{ID: s.id}, must(s.locate(ctx, wire.Fetch{ID: s.id}))); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	s.limits.busy = 0
	s.expectFailure("busy")
}

func TestASlowHolderIsLeftForAnother(t *testing.T) {
	s := newScene(t)
	s.limits.stall = time.Second
	s.scripted(func(conn net.Conn, rest []byte) {
		for piece := range slices.Chunk(rest, chunk) {
			if _, err := conn.Write(piece); err != nil {
				return
			}
			pause(t.Context(), s.limits.stall/2)
		}
	})
	brisk := s.scripted(gives(size))
	if s.expectSuccess(); len(brisk.asked()) != 1 {
		t.Error("the download stayed with the slow holder")
	}
}
