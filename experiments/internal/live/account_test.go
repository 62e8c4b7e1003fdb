package live

import (
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
)

func TestEachOfTheServersStretchesCountsOnce(t *testing.T) {
	load := func(second int64, updates uint64, jfi float64) client.Load {
		return client.Load{Time: time.Unix(second, 0), Updates: updates, WeightedJFI: jfi}
	}
	var a account
	for _, history := range [][]client.Load{
		nil,
		{load(3, 5, 0.9)},
		{load(5, 10, 0.5), load(6, 1, 0.1)},
		{load(5, 10, 0.5), load(10, 20, 1), load(11, 1, 0.1)},
		{load(10, 20, 1), load(14, 10, 0.5)}, // The first is forgotten.
	} {
		must(t, a.note(client.Fairness{History: history}))
	}
	if got := a.jfi(); got != 0.75 {
		t.Errorf("got %v, want 0.75", got)
	}
}

func TestLostCountsAreAnError(t *testing.T) {
	var a account
	note := func(up bool, messages uint64) error {
		return a.note(client.Fairness{Servers: []client.ServerLoad{{Name: "s1", Up: up, TotalMessages: messages}}})
	}
	must(t, note(true, 9))
	must(t, note(false, 0))
	if messages, err := a.messages(); err == nil {
		t.Errorf("a server that is down gave %v", messages)
	}
	if note(true, 2) == nil {
		t.Error("a restart went unnoticed")
	}
}
