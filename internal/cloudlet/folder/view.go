package folder

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// copiesIn returns how many servers should hold each block.
func copiesIn(v *ring.View) int { return min(2, len(v.Members)) }

func isWantedHere(v *ring.View, key string) bool {
	return slices.Contains(v.Order(key)[:copiesIn(v)], v.Self)
}

// stamp is the same in views that agree on all the servers. The ring's own covers
// only the members, but one that is leaving or lost has blocks too.
type stamp uint64

func stampOf(v *ring.View) (sum stamp) {
	for _, s := range v.Servers {
		sum += stamp(xxhash.Sum64String(s.ID))
	}
	return sum ^ stamp(v.Stamp*0x9e3779b97f4a7c15)
}

func (t *Tier) stamp() stamp { return stampOf(t.ring.View()) }

var errViewsDiffer = api.Problemf(api.Unavailable, "the servers have yet to agree on who they are")

const (
	// News of a change to the members takes a moment to reach every server.
	agreeWithin = 3 * time.Second
	agreeEvery  = 50 * time.Millisecond
)

// underOneView repeats try while it fails with errViewsDiffer.
func (t *Tier) underOneView(ctx context.Context, try func(*ring.View) error) error {
	for began := time.Now(); ; {
		v, err := t.ring.Wait(ctx)
		switch {
		case err != nil:
		case slices.ContainsFunc(v.Servers, func(s ring.Server) bool { return s.Member }):
			err = try(v)
		default: // A newcomer knows only of itself.
			err = errViewsDiffer
		}
		if !errors.Is(err, errViewsDiffer) || time.Since(began) > agreeWithin || !pause(ctx, agreeEvery) {
			return err
		}
	}
}

func pause(ctx context.Context, d time.Duration) (alive bool) {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// failed makes one problem of several servers' errors, or returns nil if all are.
// It is overloaded only if each of them is.
func failed(what string, errs []error) error {
	const named = 4
	code, causes := api.Overloaded, []string{}
	for _, err := range errs {
		if err == nil {
			continue
		}
		if !api.Is(err, api.Overloaded) {
			code = api.Unavailable
		}
		if !slices.Contains(causes, err.Error()) {
			causes = append(causes, err.Error())
		}
	}
	if len(causes) == 0 {
		return nil
	}
	if len(causes) > named {
		causes = append(causes[:named], "and more")
	}
	return api.Problemf(code, "%s: %s", what, strings.Join(causes, "; "))
}

// trouble is the problem of this server's own folder.
func (t *Tier) trouble(code api.Code, verb string, cause error) error {
	v := t.ring.View()
	return api.Problemf(code, "server %s %s: %v", v.Name(v.Self), verb, cause)
}
