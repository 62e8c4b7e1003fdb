package basil

import "github.com/parterre-kv/parterre/internal/basil/wire"

// Traffic is what a device has sent and received since it was opened. Bytes are
// all those of its sockets, so a relayed transfer's count once, under Edge. The
// request and the reply that start a transfer always count under Peers.
type Traffic struct {
	Edge  Flow `json:"edge"`
	Peers Flow `json:"peers"`
}

// Flow counts one kind of traffic.
type Flow struct {
	MessagesSent     int64 `json:"messages_sent"`
	MessagesReceived int64 `json:"messages_received"`
	BytesSent        int64 `json:"bytes_sent"`
	BytesReceived    int64 `json:"bytes_received"`
}

// Traffic may also be called after Close.
func (d *Device) Traffic() Traffic {
	return Traffic{Edge: flowOf(&d.edge.meter), Peers: flowOf(&d.peers)}
}

func flowOf(m *wire.Meter) Flow {
	return Flow{m.MessagesSent.Load(), m.MessagesReceived.Load(), m.BytesSent.Load(), m.BytesReceived.Load()}
}
