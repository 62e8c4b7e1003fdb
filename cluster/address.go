package cluster

import (
	"fmt"
	"net"
	"os"
	"strconv"
)

func listen(who, addr string) (net.Listener, error) {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for %s: %w", who, err)
	}
	return l, nil
}

// advertise returns the address at which others can reach a listener: the host
// that was asked for, with the port that was given.
func advertise(asked string, l net.Listener, join []string) string {
	bound := l.Addr().(*net.TCPAddr)
	host, _, _ := net.SplitHostPort(asked)
	if bound.IP.IsUnspecified() {
		host = ownHost(join)
	} else if host == "" {
		host = bound.IP.String()
	}
	return net.JoinHostPort(host, strconv.Itoa(bound.Port))
}

// ownHost names this machine when it listens on every interface: by its address
// on the way to its peers, or else by its host name.
func ownHost(join []string) string {
	host := "localhost"
	if name, err := os.Hostname(); err == nil {
		host = name
	}
	for _, peer := range join {
		conn, err := net.Dial("udp", peer) // picks a route, and sends nothing
		if err != nil {
			continue
		}
		ip := conn.LocalAddr().(*net.UDPAddr).IP
		_ = conn.Close()
		if host = ip.String(); !ip.IsLoopback() {
			break
		}
	}
	return host
}
