package edge_test

import (
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

type subscription struct {
	*device
	stream wire.Stream
	place  *wire.Place
}

// follow subscribes, and returns what had been missed.
func (d *device) follow(f wire.Follow) (*subscription, []string) {
	d.t.Helper()
	stream, err := d.Open(&wire.Request{Follow: &f})
	if err != nil {
		d.t.Fatal(err)
	}
	_ = stream.SetReadDeadline(time.Now().Add(patience))
	s := &subscription{device: d, stream: stream}
	return s, s.until(func(r wire.Reply) bool { return r.Live })
}

func (s *subscription) until(last func(wire.Reply) bool) (told []string) {
	s.t.Helper()
	for {
		reply, err := s.Next(s.stream)
		if err != nil {
			s.t.Fatal(err)
		}
		if told, s.place = append(told, texts(reply.Objects)...), reply.Place; last(reply) {
			slices.Sort(told)
			return told
		}
	}
}

func wantTold(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("told of %q, want %q", got, want)
	}
}

func TestASubscriptionCarriesOnElsewhere(t *testing.T) {
	v := newVenue(t)
	d := v.guest()
	d.put(small("before", "k"))
	linked := d.put(small("linked", "other"))
	s, missed := v.guest().follow(wire.Follow{Filter: under("k")})
	wantTold(t, missed)
	told := d.put(small("told", "k"))
	wantTold(t, s.until(func(r wire.Reply) bool { return len(r.Objects) > 0 }), "told")
	s.Close()

	d.ok(wire.Request{Link: &wire.Link{ID: linked, Keys: []string{"k"}}})
	d.ok(wire.Request{Link: &wire.Link{ID: told, Keys: []string{"no news"}}})
	d.put(small("missed", "k"))
	d.put(small("elsewhere", "other"))
	_, missed = v.guest().follow(wire.Follow{Filter: under("k"), Place: s.place})
	wantTold(t, missed, "linked", "missed")

	// A token of another collection is history that has been lost.
	foreign, _ := (&venue{t: t, name: v.name + "-2"}).guest().follow(wire.Follow{})
	_, missed = v.guest().follow(wire.Follow{Filter: under("k"), Place: &wire.Place{Token: foreign.place.Token, Began: s.place.Began}})
	wantTold(t, missed, "linked", "missed", "told")

	// Without history, an object of the time frame is told even if its keys changed after it.
	until := d.ok(wire.Request{Locate: told}).Object.Published
	_, missed = v.guest().follow(wire.Follow{Filter: under("k"), Until: until, Place: &wire.Place{Token: foreign.place.Token, Began: s.place.Began}})
	if !slices.Contains(missed, "told") || slices.Contains(missed, "missed") {
		t.Errorf("told of %q", missed)
	}
}

func TestASubscriptionKeepsToItsTimeFrame(t *testing.T) {
	v := newVenue(t)
	d := v.guest()
	s, _ := d.follow(wire.Follow{Filter: under("k")})
	d.put(small("early", "k"))
	frame := wire.Follow{Filter: under("k"), Place: s.place}
	within := d.ok(wire.Request{Put: small("within", "k")}).Object
	d.put(small("late", "k"))
	frame.From, frame.Until = within.Published, within.Published
	_, missed := v.guest().follow(frame)
	wantTold(t, missed, "within")

	until := time.Now().Add(300 * time.Millisecond)
	stream, err := d.Open(&wire.Request{Follow: &wire.Follow{Filter: under("k"), Until: until, Place: s.place}})
	if err != nil {
		t.Fatal(err)
	}
	_ = stream.SetReadDeadline(time.Now().Add(patience))
	wantTold(t, (&subscription{device: d, stream: stream}).until(func(r wire.Reply) bool { return r.Ended }), "early", "late", "within")
	if time.Now().Before(until) {
		t.Error("it ended early")
	}
}

func TestSubscriptionsAreLimitedAndUnsubscribingFreesOne(t *testing.T) {
	d := newVenue(t).guest()
	var last *subscription
	for range wire.MaxLasting {
		last, _ = d.follow(wire.Follow{})
	}
	d.refused(wire.Request{Follow: &wire.Follow{}}, api.Overloaded, "96 subscriptions")
	d.wantKeys() // other requests go on
	_ = last.stream.Close()
	eventually(t, "a free place", func() bool {
		_, err := d.Call(t.Context(), &wire.Request{Follow: &wire.Follow{}})
		return err == nil
	})
}
