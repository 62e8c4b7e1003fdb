package lobby

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

type conn struct{ closed bool }

func (c *conn) Close() error {
	c.closed = true
	return nil
}

func TestTheOldestGivesWayOnlyAfterItsGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, began := New(2, time.Minute), time.Now()
		var conns [4]conn
		enter := func(i int, want time.Duration) func() {
			leave, err := l.Enter(t.Context(), &conns[i])
			if err != nil || time.Since(began) != want {
				t.Fatalf("%d got in after %v, want %v: %v", i, time.Since(began), want, err)
			}
			return leave
		}
		enter(0, 0)
		time.AfterFunc(time.Second, enter(1, 0))
		enter(2, time.Second)
		enter(3, time.Minute)
		if conns != [4]conn{{closed: true}} {
			t.Errorf("closed: %v", conns)
		}
		ended, end := context.WithCancel(t.Context())
		end()
		if _, err := l.Enter(ended, new(conn)); err == nil {
			t.Error("a full lobby took another")
		}
	})
}
