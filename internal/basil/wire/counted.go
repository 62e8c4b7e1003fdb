package wire

import "net"

// Counted returns conn, with its bytes counted in m.
func (m *Meter) Counted(conn net.Conn) net.Conn {
	if m == nil {
		return conn
	}
	return counted{conn, m}
}

type counted struct {
	net.Conn
	meter *Meter
}

func (c counted) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.meter.BytesReceived.Add(int64(n))
	return n, err
}

func (c counted) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(b)
	c.meter.BytesSent.Add(int64(n))
	return n, err
}
