package api

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// ParseAddr returns the HOST:PORT of a server as a user gave it. Whether there
// is a token decides on TLS, and the scheme, if any, does not.
func ParseAddr(given string, hasToken bool) (string, error) {
	addr, secure := strings.CutPrefix(strings.TrimSpace(given), "https://")
	addr = strings.TrimSuffix(strings.TrimPrefix(addr, "http://"), "/")
	switch {
	case !ValidAddr(addr):
		return "", fmt.Errorf("the address %s is not HOST:PORT", record.Quote(given))
	case secure && !hasToken:
		return "", fmt.Errorf("the address %s asks for TLS, which takes a token", record.Quote(given))
	}
	return addr, nil
}

// ValidAddr reports whether addr is HOST:PORT.
func ValidAddr(addr string) bool {
	host, port, err := net.SplitHostPort(addr)
	number, portErr := strconv.ParseUint(port, 10, 16)
	return err == nil && portErr == nil && number != 0 && !strings.ContainsAny(host, "/?#@, ")
}
