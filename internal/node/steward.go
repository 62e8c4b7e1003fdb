package node

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/seating"
)

const (
	// roundEvery is how often the metadata leader asks every server how it is.
	roundEvery = 500 * time.Millisecond
	// calmAfter is how long the servers must stay the same before any is moved.
	calmAfter = time.Second
)

// steward keeps the groups manned, and as many as the running servers make.
func (r *registry) steward(ctx context.Context) {
	silence := make(map[string]time.Duration)
	var active []string
	changed, last := time.Now(), time.Now()
	for ctx.Err() == nil {
		c := r.n.cluster()
		pulses := r.n.askAll(ctx, c, pingWithin, &request{Ping: true})
		r.shortage.set(shortageAmong(c, pulses))

		// Time in which this server was itself paused says nothing of the others.
		passed := min(time.Since(last), roundEvery+pingWithin)
		last = time.Now()
		now := seating.Situation{Health: make(map[string]seating.Health), Drains: make(map[string]seating.Drain)}
		silent, counted := make(map[string]time.Duration), []string{}
		for i, s := range c.Servers {
			if pulses[i] == nil {
				r.n.roster.Miss(s.ID)
			} else if s.Leaving {
				now.Drains[s.ID] = pulses[i].Pulse.Drain
			}
			if pulses[i] == nil || pulses[i].Pulse.Failing {
				silent[s.ID], now.Health[s.ID] = silence[s.ID]+passed, seating.Down
			}
			if silent[s.ID] >= r.n.cfg.ReplaceAfter {
				now.Health[s.ID] = seating.Lost
			} else if !s.Leaving {
				counted = append(counted, s.ID)
			}
		}
		for _, resp := range pulses {
			if resp != nil && resp.Pulse.Growth > 0 {
				now.Growth = min(cmp.Or(now.Growth, resp.Pulse.Growth), resp.Pulse.Growth)
			}
		}
		now.Leaderless = slices.Contains(leadersAmong(c, pulses), "")
		if silence = silent; !slices.Equal(counted, active) {
			active, changed = counted, time.Now()
		}
		now.Calm = time.Since(changed) >= calmAfter

		if c.Arrange(now) != nil {
			_ = r.reform(ctx, func(catalog *meta.Catalog) (*seating.Cluster, error) {
				if catalog.Cluster().Revision != c.Revision {
					return nil, nil // it may have servers that were not asked
				}
				now.Survivors = catalog.Survivors()
				return c.Arrange(now), nil
			})
		}
		within, cancel := context.WithTimeout(ctx, roundEvery)
		_ = r.n.until(within, &r.n.copy.changed, func() bool {
			next := r.n.cluster()
			return next != c && (next.Step != seating.Handing || c.Step != seating.Handing)
		})
		cancel()
	}
}

// logChanges tells an operator what one change to the cluster has done.
func logChanges(log *slog.Logger, old, next *seating.Cluster) {
	for _, s := range next.Servers {
		switch was := old.Server(s.ID); {
		case was == nil:
			log.Info("a server has joined", "name", s.Name)
		case s.Leaving && !was.Leaving:
			log.Info("a server is leaving", "name", s.Name)
		case s.Lost && !was.Lost:
			log.Warn("a server has been down for too long, and is given up", "name", s.Name)
		case was.Lost && !s.Lost:
			log.Info("a server that was given up is back", "name", s.Name)
		}
	}
	for _, s := range old.Servers {
		if next.Server(s.ID) == nil {
			log.Info("a server has left", "name", s.Name)
		}
	}
	for _, g := range next.AllGroups() {
		if was := old.Group(g.Serial); was == nil || g.Settled && !was.Settled {
			var names []string
			for _, seat := range g.Seats {
				names = append(names, next.Server(seat.Server).Name)
			}
			log.Info(fmt.Sprint(groupName(g.Number), " has new members"), "servers", strings.Join(names, ","))
		}
	}
	switch {
	case next.Step == seating.Seating && old.Step != seating.Seating:
		log.Info("regrouping", "from", next.Slots.From, "to", next.Slots.To)
	case next.Step == seating.Settled && old.Step != seating.Settled:
		log.Info("regrouped", "groups", len(next.Groups))
	}
}
