package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/secret"
)

// Pair is a cluster at another venue, whose popular objects and keys this one
// offers too. For an exchange both ways, each names the other.
type Pair struct {
	// Name is what devices here call the venue, in up to 64 bytes. If empty, it is
	// the first of Addrs in sorted order.
	Name string
	// Addrs lists some of its servers, by their addresses for clients.
	Addrs []string
	// Token is needed if it has a secret. It need only read, and only the
	// namespaces that it reaches are shared.
	Token string
}

const maxVenueName = 64

// checkPairs refuses what is wrong with Pairs and PopularBytes.
func (cfg Config) checkPairs() error {
	if cfg.PopularBytes < 0 {
		return fmt.Errorf("the limit on popular objects is %d bytes; it cannot be negative", cfg.PopularBytes)
	}
	_, err := cfg.pairs()
	return err
}

func (cfg Config) pairs() (pairs []edge.Pair, _ error) {
	if len(cfg.Pairs) > edge.MaxPairs {
		return nil, fmt.Errorf("a cluster may have at most %d pairs, not %d", edge.MaxPairs, len(cfg.Pairs))
	}
	for i, given := range cfg.Pairs {
		pair, err := given.parse()
		if err != nil {
			return nil, fmt.Errorf("pair %d: %w", i+1, err)
		}
		if slices.ContainsFunc(pairs, func(p edge.Pair) bool { return p.Name == pair.Name }) {
			return nil, fmt.Errorf("two pairs are named %s", pair.Name)
		}
		pairs = append(pairs, pair)
	}
	return pairs, nil
}

func (p Pair) parse() (pair edge.Pair, err error) {
	if pair.Token, err = secret.Credential(p.Token); err != nil {
		return pair, fmt.Errorf("cannot use the token: %w", err)
	}
	for _, given := range p.Addrs {
		addr, err := api.ParseAddr(secret.Redact(given), pair.Token != nil)
		if err != nil {
			return pair, err
		}
		pair.Addrs = append(pair.Addrs, addr)
	}
	if len(pair.Addrs) == 0 {
		return pair, errors.New("no address was given")
	}
	if pair.Name = secret.Redact(p.Name); pair.Name == "" {
		pair.Name = slices.Min(pair.Addrs)
	}
	unfit := func(r rune) bool {
		return r == '/' || r == ',' || r == utf8.RuneError || unicode.IsSpace(r) || !unicode.IsPrint(r)
	}
	if len(pair.Name) > maxVenueName || strings.ContainsFunc(pair.Name, unfit) {
		return pair, fmt.Errorf("%q cannot be a venue's name; give it one of at most %d bytes, with no space, comma or slash", pair.Name, maxVenueName)
	}
	return pair, nil
}
