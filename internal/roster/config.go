package roster

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
)

const (
	maxServers = seating.MaxServers
	maxText    = 255 // bytes of an id, a name or an address
)

// Config is what a server was started with.
type Config struct {
	Dir string
	// Name is for people. "" keeps the stored name, or makes a distinct one.
	// It can change only until the server has pledged itself to a cluster.
	Name string
	// Addr and PeerAddr are where clients and other servers reach this one.
	Addr, PeerAddr string
	// Join lists peer addresses, among which may be this server's own.
	Join []string
	// Expect is how many servers form a new cluster. 0 means one without Join,
	// and with it, however many the others expect. Later it is ignored.
	Expect int
	// Logger may be nil.
	Logger *slog.Logger
}

func (c Config) alone() bool { return c.Expect <= 1 && len(c.Join) == 0 }

// lingers reports whether a server that is to stand alone first listens for a
// cluster that misses it.
func (c Config) lingers() bool {
	host, _, _ := net.SplitHostPort(c.PeerAddr)
	return c.alone() && host != "localhost" && !net.ParseIP(host).IsLoopback()
}

func (c Config) check() error {
	switch {
	case c.Dir == "":
		return errors.New("no data folder is given")
	case c.Expect < 0 || c.Expect > maxServers:
		return fmt.Errorf("--expect %d: a cluster has 1 to %d servers", c.Expect, maxServers)
	case len(c.Join) > maxServers:
		return fmt.Errorf("--join lists %d addresses: a cluster has at most %d servers", len(c.Join), maxServers)
	}
	for _, addr := range c.Join {
		if err := checkAddr("--join address", addr); err != nil {
			return err
		}
	}
	return CheckCard(card{ID: "new", Name: cmp.Or(c.Name, "new"), Addr: c.Addr, PeerAddr: c.PeerAddr})
}

// fits refuses settings that contradict what a folder has formed or pledged.
func (c Config) fits(s state) error {
	elsewhere := func(addr string) bool { return addr != c.PeerAddr }
	switch p := s.Pledge; {
	case p == nil && s.Cluster == "":
	case c.Name != "" && c.Name != s.Self.Name && (p != nil || s.Seating != nil):
		return fmt.Errorf("it belongs to server %q, but --name is %q; use that name or another folder", s.Self.Name, c.Name)
	case p == nil && !s.Joined && (c.Expect > 1 || slices.ContainsFunc(c.Join, elsewhere)):
		return errors.New("it holds a one-server store, which others may join but which cannot join them; drop --join and --expect, or use an empty folder")
	case p != nil && c.Expect != 0 && c.Expect != p.Size:
		return fmt.Errorf("it is pledged to a cluster of %d, but --expect is %d; use --expect %[1]d or an empty folder", p.Size, c.Expect)
	case p != nil && c.alone():
		return fmt.Errorf("it is pledged to a cluster of %d; start it with the same --join and --expect as before", p.Size)
	}
	return nil
}

// checkText keeps what servers tell each other safe to log and to show.
func checkText(what, text string) error {
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	if text == "" || len(text) > maxText || !utf8.ValidString(text) ||
		strings.ContainsFunc(text, unprintable) || strings.TrimSpace(text) != text {
		return fmt.Errorf("%s %s must be 1 to %d bytes of printable text, with no space at either end", what, record.Quote(text), maxText)
	}
	return nil
}

func checkAddr(what, addr string) error {
	_, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%s %s is not HOST:PORT", what, record.Quote(addr))
	}
	return checkText(what, addr)
}
