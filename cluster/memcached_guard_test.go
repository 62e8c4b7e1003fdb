package cluster

import (
	"net"
	"strings"
	"testing"
)

// unbound claims an address without having it.
type unbound struct {
	net.Listener
	ip     string
	closed bool
}

func (u *unbound) Addr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(u.ip)} }

func (u *unbound) Close() error {
	u.closed = true
	return nil
}

func TestMemcachedKeepsToLoopback(t *testing.T) {
	for _, c := range []struct {
		addr, resolved    string
		insecure, allowed bool
	}{
		{"127.0.0.1:11211", "127.0.0.1", false, true},
		{"[::1]:11211", "::1", false, true},
		{"LocalHost:11211", "127.0.0.1", false, true},
		{"localhost:11211", "192.0.2.1", false, false},
		{":11211", "::", false, false},
		{"0.0.0.0:11211", "0.0.0.0", false, false},
		{"192.0.2.1:11211", "192.0.2.1", false, false},
		{"cache.example:11211", "127.0.0.1", false, false},
		{":11211", "::", true, true},
	} {
		var opened *unbound
		_, err := listenForMemcached(c.addr, c.insecure, func(string, string) (net.Listener, error) {
			opened = &unbound{ip: c.resolved}
			return opened, nil
		})
		switch {
		case c.allowed && (err != nil || opened.closed), !c.allowed && (err == nil || !strings.Contains(err.Error(), "--memcached-insecure")):
			t.Errorf("%+v: got %v", c, err)
		case !c.allowed && opened != nil && (!opened.closed || c.addr != "localhost:11211"):
			t.Errorf("%+v: the port was opened", c)
		}
	}
}
