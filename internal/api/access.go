package api

import (
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

// The roles of an access token. Each may do all that those before it may.
const (
	RoleRead  = "read"
	RoleWrite = "write"
	RoleAdmin = "admin"
)

// Access is what a token allows. With any of the lists, it reaches nothing else.
type Access struct {
	Name        string   `json:"name"`
	Role        string   `json:"role"`
	Collections []string `json:"collections,omitempty"`
	Namespaces  []string `json:"namespaces,omitempty"`
	Domains     []string `json:"domains,omitempty"`
}

// Grant asks for an access token.
type Grant struct {
	Access
	// Hash is the SHA-256 of a token that the caller has made, which makes the
	// request safe to repeat. Without it, the server makes the token.
	Hash []byte `json:"hash,omitempty"`
}

// AccessToken describes a token.
type AccessToken struct {
	Access
	Created time.Time `json:"created"`
	// Token is given once, by the server that makes it.
	Token string `json:"token,omitempty"`
}

// AccessTokens lists the tokens, oldest first.
type AccessTokens struct {
	Tokens []AccessToken `json:"tokens"`
}

// CheckNamespace refuses what is not the name of a namespace of Basil. One that
// passes is safe as part of a folder's name, whether or not case matters there.
func CheckNamespace(name string) error { return checkPlainName("namespace", name) }

func checkPlainName(kind, name string) error {
	if name == "" || len(name) > 64 || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-_") != "" {
		return Problemf(BadRequest, "a %s's name is 1 to 64 of a-z, 0-9, - and _, not %s", kind, record.Quote(name))
	}
	return nil
}
