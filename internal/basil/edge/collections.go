package edge

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/pack"
)

const (
	// prefix starts the name of each collection that only the edge may change.
	// The objects of a namespace are in prefix + its name.
	prefix = access.NamespacePrefix
	// devices has a record for each device that is online, and the ticket key.
	devices = prefix + ":devices"

	attrNamespace = "namespace"
	ticketKeyID   = "ticket key"
)

// Owns reports whether a collection is Basil's. Its rules hold only if nothing
// but the edge changes those.
func Owns(collection string) bool { return strings.HasPrefix(collection, prefix) }

// Hides reports whether a collection is not even to be read. Those are the edge's
// own, and have a secret, the addresses of devices, and parts of every namespace.
func Hides(collection string) bool { return strings.HasPrefix(collection, prefix+":") }

// namespaceNames returns, sorted, those that this server knows of.
func (e *Edge) namespaceNames() (names []string) {
	for _, collection := range e.records.KnownCollections() {
		if Owns(collection) && !Hides(collection) {
			names = append(names, strings.TrimPrefix(collection, prefix))
		}
	}
	slices.Sort(names)
	return names
}

// refresh brings this server's list of collections up to date, if it can be.
func (e *Edge) refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	_, err := e.records.Collections(ctx)
	return err
}

// withAttributes runs a search or a watch of the edge's own, in a namespace that
// may have been made before the attributes that it names.
func (ns *namespace) withAttributes(ctx context.Context, do func() error) error {
	if err := do(); !api.Is(err, api.BadFilter) {
		return err
	}
	declaring, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	if _, err := ns.records.Declare(declaring, ns.collection, object.Spec()); err != nil {
		return err
	}
	return do()
}

// provide makes the namespace's collection, unless it exists. A guest that only
// reads makes none, so a misspelt name costs nothing.
func (ns *namespace) provide(ctx context.Context) error {
	if ns.provided.Load() {
		return nil
	}
	err := ns.declareUnlessThere(ctx, ns.collection)
	if err == nil {
		ns.provided.Store(true)
		ns.keeper.noteAll()
	}
	return err
}

// declareUnlessThere looks first, which lets devices in while the metadata group is down.
func (e *Edge) declareUnlessThere(ctx context.Context, collection string) error {
	switch _, err := e.records.Get(ctx, collection, "-"); {
	case api.Is(err, api.NotFound):
		return nil
	case !api.Is(err, api.CollectionNotFound):
		return err
	}
	all, err := e.records.Collections(ctx)
	if err != nil {
		return err
	}
	others := 0
	for _, name := range all.Collections {
		if Owns(name) && !Hides(name) && name != collection {
			others++
		}
	}
	if others >= e.limits.Namespaces {
		return api.Problemf(api.OverLimit, "a cluster may have at most %d namespaces", e.limits.Namespaces)
	}
	_, err = e.records.Declare(ctx, collection, object.Spec())
	return err
}

var ticketKeyFormat = pack.Format{Name: "Basil ticket key", Version: 1}

// loadTicketKey reads the key that signs tickets. The first device of a cluster
// brings it into being, and the collection of devices with it.
func (e *Edge) loadTicketKey(ctx context.Context) error {
	for e.ticketKey.Load() == nil {
		r, err := e.records.Get(ctx, devices, ticketKeyID)
		switch {
		case err == nil:
			err = e.cacheTicketKey(r.Value)
		case api.Is(err, api.CollectionNotFound):
			_, err = e.records.Declare(ctx, devices, api.Spec{Attributes: map[string]string{attrNamespace: "string"}, Repartition: api.Manual})
		case api.Is(err, api.NotFound):
			var seed [ed25519.SeedSize]byte
			rand.Read(seed[:])
			_, err = e.write(ctx, devices, api.Op{Op: api.Put, ID: ticketKeyID, IfAbsent: true, Value: new(pack.Marshal(ticketKeyFormat, &seed))})
		}
		if err != nil && !api.Is(err, api.ConditionFailed) {
			return err
		}
	}
	return nil
}

func (e *Edge) cacheTicketKey(stored []byte) error {
	seed, err := pack.Unmarshal[[ed25519.SeedSize]byte](ticketKeyFormat, stored)
	if err != nil {
		return fmt.Errorf("read the ticket key: %w", err)
	}
	e.ticketKey.Store(new(ed25519.NewKeyFromSeed(seed[:])))
	return nil
}
