package basil

import (
	"crypto/sha256"
	"strconv"
	"testing"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

func TestOnlyTheLatestToldAreRemembered(t *testing.T) {
	id := func(i int) wire.Object {
		return wire.Object{ID: wire.IDOf(sha256.Sum256([]byte(strconv.Itoa(i))))}
	}
	p := progress{told: map[fingerprint]struct{}{}}
	for i := range maxTold + 2 {
		p.tell(id(i))
		p.tell(id(i))
	}
	data, err := p.encode()
	if err == nil {
		p, err = decodeProgress(data)
	}
	if err != nil || len(p.told) != maxTold || len(data) > 17*maxTold {
		t.Fatalf("%d are remembered, in %d bytes: %v", len(p.told), len(data), err)
	}
	if p.tell(id(-1)); p.hasTold(id(2)) || !p.hasTold(id(3)) || !p.hasTold(id(maxTold+1)) {
		t.Error("the wrong ones were forgotten")
	}
}
