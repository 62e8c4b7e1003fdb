package demo

import (
	"testing"
	"time"
)

func TestAHurriedCrowdTurnsWhereItStands(t *testing.T) {
	c, now := newCrowd(), scatter+walkTime/2
	midway := c.middle(now)
	if c.advance(now, false); c.venue != 0 {
		t.Fatal("it left before its stay was over")
	}
	if c.advance(now, true); c.middle(now) != midway {
		t.Errorf("it jumped from %v to %v", midway, c.middle(now))
	}
	for _, venue := range venues[1:3] {
		if now += walkTime; strip(c.middle(now).x, 97) != strip(venue.x, 97) {
			t.Errorf("at %v it is at %v, not %v", now, c.middle(now), venue)
		}
		now += stayTime + time.Millisecond
		c.advance(now, false)
	}
}
