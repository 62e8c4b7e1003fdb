// Package basil shares objects among devices. The bytes stay on the devices, and
// a Parterre cluster, the edge, knows what there is and who has it.
//
//	d, err := basil.Open(ctx, basil.Config{Dir: dir, Addrs: []string{"127.0.0.1:7470"}})
//	...
//	defer d.Close()
//	_, err = d.Put(ctx, "match/goals", photo, basil.Meta{Description: "1-0"})
//	...
//	for object, err := range d.Get(ctx, "match/goals", basil.Query{Order: basil.Newest, Limit: 10}) {
//		...
//		r, err := d.Fetch(ctx, object)
//		...
//	}
//
// # Objects and keys
//
// An [Object] never changes, and its [ID] is the hash of its bytes. It is linked
// to one key or more, and a key has any number of objects. Putting bytes that
// the namespace has already only links them. An object with no key left is gone.
//
// Slashes part a key's levels, but "a/b" and "a" are unrelated keys to
// [Device.Put] and [Device.Get]. The methods that take a key and end in InAll or
// FromAll work on each of its prefixes: for "a/b/c", on "a", "a/b" and "a/b/c".
//
// Anyone may link an object. Only its owner, who put it first, or the device
// that made a link may unlink it, and only its owner may remove it. The edge
// enforces that against the device's key, which is kept in [Config.Dir].
//
// # Finding and following
//
// [Device.Get], [Device.Find] and [Device.Subscribe] give metadata, and move no
// bytes. They take any filter of package client, over an object's own attributes
// and those that every object has:
//
//	keys         set      see [Key] and [Formula]
//	owner        string   a [Device.ID]
//	published    time     of the first put, by the edge's clock
//	changed      time     at which the keys last changed
//	size         int
//	description  string
//	lat, lon     float    the position, as [client.Within] and the like use it
//
// # Where the bytes are
//
// [Device.Fetch] takes bytes from the nearest device that has them, directly or
// through the edge, and checks them against the id. They are streamed to disk,
// and a download that breaks goes on from where it stopped, even after a restart.
// An object of up to 256 bytes travels in its metadata, and needs no holder.
//
// An open device serves what it holds to members of its namespace. Its store has
// three kinds of object under one quota:
//
//   - its own, which stay until they are removed;
//   - copies that the edge asks it to keep, so that objects outlive their owners'
//     presence, which may take half of the quota;
//   - downloads, which make way for the others, least recently used first.
//
// # Breaks and errors
//
// A device reconnects by itself, to any server of the cluster. A call waits for
// that, and is tried again, until its context ends or for 30 seconds.
//
// Match failures with [errors.Is] against [ErrNotFound] and the other sentinels,
// and against the context's error. [errors.As] gives a [*client.Error], which
// tells where a filter went wrong and whether a failed write may have happened.
// A failure of the disk, or of a reader that was passed in, is returned as it is.
package basil
