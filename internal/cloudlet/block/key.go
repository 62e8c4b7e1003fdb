package block

import (
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// MaxKey leaves 256 of the 1,024 bytes of an S3 key for a prefix.
const MaxKey = 768

const maxLevel = 128

// CheckKey refuses a key that is not a safe path on every system and in every
// bucket. A key is levels parted by slashes, such as "files/7f/0.12". Each is of
// a-z, 0-9, - and _, but the last has one dot inside it, so that no key is the
// folder of another.
func CheckKey(key string) error {
	if len(key) > MaxKey {
		return api.Problemf(api.OverLimit, "a block's key is over the limit of %d bytes; do the tiers form a circle?", MaxKey)
	}
	rest := key
	for {
		level, below, isFolder := strings.Cut(rest, "/")
		if isFolder && isName(level) {
			rest = below
			continue
		}
		if stem, ending, _ := strings.Cut(level, "."); !isFolder && isName(stem) && isName(ending) {
			return nil
		}
		return api.Problemf(api.BadRequest, "%s is not a block's key, which is like a/b/c.d, in a-z, 0-9, - and _", record.Quote(key))
	}
}

// CheckPrefix refuses a text that no key starts with.
func CheckPrefix(prefix string) error {
	for _, ending := range []string{"0", "0.0", ""} {
		if CheckKey(prefix+ending) == nil {
			return nil
		}
	}
	return api.Problemf(api.BadRequest, "no block's key can start with %s", record.Quote(prefix))
}

func isName(name string) bool {
	return name != "" && len(name) < maxLevel && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-_") == "" && !isDevice(name)
}

// isDevice knows the names that Windows will not give to a file.
func isDevice(name string) bool {
	if len(name) == 4 && (name[:3] == "com" || name[:3] == "lpt") {
		return '0' <= name[3] && name[3] <= '9'
	}
	return name == "con" || name == "prn" || name == "aux" || name == "nul"
}
