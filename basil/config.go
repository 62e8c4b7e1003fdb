package basil

import (
	"cmp"
	"log/slog"
	"slices"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/secret"
)

// Config describes a device.
type Config struct {
	// Dir holds the device's key, which is its identity in every namespace, and
	// a store for each namespace. It is made if need be.
	Dir string
	// Namespace is "default" if empty. Namespaces share no object and no key.
	Namespace string
	// Addrs lists servers of one cluster as HOST:PORT. One is enough, since the
	// device learns of others from it; more let it start while that one is down.
	Addrs []string
	// Token is needed if the cluster has a secret, as [client.Config.Token] is. With
	// a token that may only read, the edge treats the device as a guest.
	Token string
	// Quota bounds the bytes of the namespace's store, and is kept in Dir. If it
	// is 0, the last that was given holds, or else 1 GiB.
	Quota int64
	// Position, if known, decides which devices keep copies of this one's
	// objects, and which holders are nearest.
	Position *client.Point
	// RelayOnly makes the device neither listen for others nor dial them, so
	// that all its transfers go through the edge.
	RelayOnly bool
	// Guest suits a program that does one thing and exits. A guest serves
	// nothing and keeps no copies: what it puts or fetches is offered when the
	// device next comes online. A guest may also run beside an open device with
	// the same Dir. Its store is then a temporary one, and it can put only
	// objects of up to 256 bytes. What it removes stays in the open device's store
	// until the room is needed.
	Guest bool
	// Logger is told of breaks and of damage. Nothing is logged if it is nil.
	Logger *slog.Logger

	token *secret.Token // nil for none
}

// complete checks c, and fills in what it leaves out.
func (c Config) complete() (Config, error) {
	c.Namespace = cmp.Or(c.Namespace, "default")
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	switch {
	case c.Dir == "":
		return c, invalidf("no folder was given for the device")
	case c.Quota < 0:
		return c, invalidf("the quota is %d bytes; it cannot be negative", c.Quota)
	case len(c.Addrs) == 0:
		return c, invalidf("no server address was given")
	}
	var err error
	if c.token, err = secret.Credential(c.Token); err != nil {
		return c, invalidf("cannot use the token: %v", err)
	}
	c.Addrs = slices.Clone(c.Addrs)
	for i, given := range c.Addrs {
		if c.Addrs[i], err = api.ParseAddr(secret.Redact(given), c.token != nil); err != nil {
			return c, invalidf("%v", err)
		}
	}
	return c, public(cmp.Or(api.CheckNamespace(c.Namespace), pointDoc(c.Position).Check()))
}
