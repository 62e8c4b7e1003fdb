package block

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/pack"
)

func TestKeysAreSafePaths(t *testing.T) {
	for _, key := range []string{"0.1", "files/7f/a-b_c/0.12", "console/com.x", strings.Repeat("a/", 382) + "0.12"} {
		if err := cmp.Or(CheckKey(key), CheckPrefix(key), CheckPrefix(key[:len(key)/2])); err != nil {
			t.Errorf("%s: %v", key, err)
		}
	}
	for _, key := range []string{
		"", "a", "a/b", "/a.b", "a//b.c", "../a.b", "a/../b.c", "a.b/c.d", "a.b.c", ".b", "a.", "A.b", `a\b.c`, "a b.c", "é.a", "a.b\x00",
		"nul/a.b", "a/com1.b", strings.Repeat("a", 128) + ".b", strings.Repeat("a/", 383) + "0.1",
	} {
		if CheckKey(key) == nil {
			t.Errorf("%q passes", key)
		}
	}
	for _, prefix := range []string{"/", "../", "a//", "a.b/", "A"} {
		if CheckPrefix(prefix) == nil {
			t.Errorf("the prefix %q passes", prefix)
		}
	}
}

func TestSealCatchesEveryChange(t *testing.T) {
	sealed := Seal("a.b", []byte("bytes"))
	if data, err := Unseal("a.b", sealed); string(data) != "bytes" || err != nil {
		t.Fatalf("got %q, %v", data, err)
	}
	damaged := func(what, key string, sealed []byte) {
		if _, err := Unseal(key, sealed); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", what, err)
		}
	}
	damaged("another key", "a.c", sealed)
	for i := range sealed {
		damaged(fmt.Sprint("cut at ", i), "a.b", sealed[:i])
		flipped := slices.Clone(sealed)
		flipped[i] ^= 2
		damaged(fmt.Sprint("a flip at ", i), "a.b", flipped)
	}
}

func TestANewerBlockIsRefusedByName(t *testing.T) {
	newer := binary.BigEndian.AppendUint32([]byte{2}, checksum(2, "a.b", nil))
	if _, err := Unseal("a.b", newer); !errors.Is(err, pack.ErrNewerFormat) {
		t.Errorf("got %v", err)
	}
}
