package secret

import (
	"bytes"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"regexp"
	"strings"
)

// A secret or a token is written as
//
//	prefix, which ends in the format's version │ base 32 of: bytes │ checksum
//
// The checksum tells a slip in copying from a credential of another cluster.
const (
	secretPrefix = "ptsecret1_"
	tokenPrefix  = "pttoken1_"
	checksumSize = 4
	redacted     = "[redacted]"
)

var (
	encoding   = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)
	credential = regexp.MustCompile(`pt(secret|token)\d+_[a-z2-7]{16,}`)
)

func encode(prefix string, data []byte) string {
	sum := sha256.Sum256(append([]byte(prefix), data...))
	return prefix + encoding.EncodeToString(append(bytes.Clone(data), sum[:checksumSize]...))
}

// decode fills data from text that has the prefix. It takes only one spelling.
func decode(what, prefix, text string, data []byte) error {
	raw, _ := encoding.DecodeString(strings.TrimPrefix(text, prefix))
	if copy(data, raw); encode(prefix, data) != text {
		return fmt.Errorf("the %s is cut short or mistyped; copy it again", what)
	}
	return nil
}

// Redact blanks out whatever looks like a secret or a token.
func Redact(text string) string { return credential.ReplaceAllLiteralString(text, redacted) }
