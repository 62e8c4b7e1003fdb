package wire

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base32"
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// ObjectID is the SHA-256 of an object's bytes, in lower-case hexadecimal.
type ObjectID string

// IDOf returns the id of the bytes that have the given SHA-256.
func IDOf(sum [sha256.Size]byte) ObjectID { return ObjectID(hex.EncodeToString(sum[:])) }

// Check refuses what is not an id. One that passes is safe as a file's name.
func (id ObjectID) Check() error {
	if len(id) != 2*sha256.Size || strings.Trim(string(id), "0123456789abcdef") != "" {
		return api.Problemf(api.BadRequest, "an object's id is 64 lower-case hexadecimal digits, not %s", record.Quote(string(id)))
	}
	return nil
}

// DeviceID is a device's public key, in lower-case base 32.
type DeviceID string

var deviceEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// DeviceOf returns the id of the device that has the given key.
func DeviceOf(key ed25519.PublicKey) DeviceID { return DeviceID(deviceEncoding.EncodeToString(key)) }

// Key returns the device's key. It takes only one spelling of each.
func (d DeviceID) Key() (ed25519.PublicKey, error) {
	key, err := deviceEncoding.DecodeString(string(d))
	if err != nil || len(key) != ed25519.PublicKeySize || DeviceOf(key) != d {
		return nil, api.Problemf(api.BadRequest, "%s is not the id of a device", record.Quote(string(d)))
	}
	return key, nil
}

// CheckKey refuses what is not a key: text whose levels are parted by slashes.
func CheckKey(key string) error {
	switch {
	case len(key) > MaxKey:
		return api.Problemf(api.OverLimit, "a key may have at most %d bytes; %s has %d", MaxKey, record.Quote(key), len(key))
	case !utf8.ValidString(key) || strings.ContainsFunc(key, unicode.IsControl):
		return api.Problemf(api.BadRequest, "a key must be UTF-8 without control characters; %s is not", record.Quote(key))
	case slices.Contains(strings.Split(key, "/"), ""):
		return api.Problemf(api.BadRequest, "neither a key nor any level of it may be empty, as in %s", record.Quote(key))
	}
	return nil
}

// Check refuses a point that is not on Earth. A nil one passes.
func (p *Point) Check() error {
	if p == nil || math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180 {
		return nil
	}
	return api.Problemf(api.BadRequest, "a position needs a latitude from -90 to 90 and a longitude from -180 to 180, not %v and %v", p.Lat, p.Lon)
}
