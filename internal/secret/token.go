package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"
)

const tokenKeySize = 20

// Token lets a client into a cluster, and tells it which servers are that cluster's.
type Token struct {
	issuer Fingerprint
	key    [tokenKeySize]byte
}

// Root returns the admin's token that every server knows without a catalog. It
// stands in for the secret, which therefore never travels.
func (s *Secret) Root() *Token {
	return &Token{fingerprint(s.authority(forClients).certificate), [tokenKeySize]byte(s.derive("root token", tokenKeySize))}
}

// Sibling returns a random token for the same cluster. It is worth nothing
// until the cluster has been told its Hash.
func (t *Token) Sibling() *Token {
	sibling := &Token{issuer: t.issuer}
	rand.Read(sibling.key[:])
	return sibling
}

// ParseToken reads what Reveal returned.
func ParseToken(text string) (*Token, error) {
	switch {
	case strings.HasPrefix(text, secretPrefix):
		return nil, errors.New("that is the cluster's secret, which is never to be sent; make a token with 'parterre token create'")
	case !strings.HasPrefix(text, tokenPrefix):
		return nil, fmt.Errorf("that is not a token: one starts with %s, and comes from 'parterre token create'", tokenPrefix)
	}
	var data [len(Fingerprint{}) + tokenKeySize]byte
	if err := decode("token", tokenPrefix, text, data[:]); err != nil {
		return nil, err
	}
	return &Token{Fingerprint(data[:]), [tokenKeySize]byte(data[len(Fingerprint{}):])}, nil
}

// Credential reads what a client was given: a token, a secret, which stands for
// its root token, or nothing, for which it returns nil.
func Credential(text string) (*Token, error) {
	switch text = strings.TrimSpace(text); {
	case text == "":
		return nil, nil
	case !strings.HasPrefix(text, secretPrefix):
		return ParseToken(text)
	}
	s, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return s.Root(), nil
}

// Reveal returns the token as text.
func (t *Token) Reveal() string { return encode(tokenPrefix, append(t.issuer[:], t.key[:]...)) }

// Hash is what a cluster stores in place of the token: the SHA-256 of its text.
func (t *Token) Hash() [sha256.Size]byte { return sha256.Sum256([]byte(t.Reveal())) }

// Issuer identifies the secret that the token was made under.
func (t *Token) Issuer() Fingerprint { return t.issuer }

// Format keeps the token out of whatever is printed.
func (Token) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }
