// Bench measures Parterre beside etcd, PostgreSQL, Tile38, memcached and bare Raft,
// on one Linux machine.
//
//	go run .                     # the table
//	go run . --help              # the flags and the cases
//	go run . --systems parterre --cases 1-small-box --profile profiles
//
// It builds Parterre, and starts it and Debian's etcd-server, postgresql-15 and
// memcached as processes on loopback. Tile38 takes part if TILE38_ADDR names a
// running server. A peer that is missing is left out.
//
// # Workload
//
// A record has an id, lat and lon in a square of one degree, a whole battery from
// 0 to 99, and a speed from 0 to 30. An update moves a random record ten metres,
// sets the other two, and writes all four. Batches have 256 updates and 8 callers.
// Searches have 16 callers and return about 100 ids:
//
//   - a small box holds 200 records, of which half pass a test of battery;
//   - a large box holds 10,000, of which 1% pass;
//   - the third kind tests only battery and speed.
//
// Every system gets the same records, callers and seeds. Each caller writes its
// own share of the ids, so the benchmark knows what every record should be. After
// a load, a fixed series of updates and each case, it compares gets and searches
// with that knowledge, and any difference ends the run.
//
// # Systems
//
// Parterre has default settings and one shared client. Nothing is declared. Where
// its peers keep indexes, it is searched before each run, so that it keeps its
// trees too. Against etcd's three servers it does etcd's job, which has no searches,
// and so no trees or cuts; 3-batch-indexed and 9-batch-indexed show what they cost.
// For every other case, nine servers are first searched until they have made cuts.
//
// etcd holds 25 bytes under each id. A batch is one transaction, a get is
// linearizable, and the client talks to the leader. Its quota is 8 GiB.
//
// PostgreSQL syncs every commit. It has 2 GB of buffers, a connection for each
// caller, prepared statements, a GiST index on position and battery, and a B-tree
// on battery and speed. Both include the id, so a search need not read the table.
// A batch is one UPDATE from unnest. Under root, it runs as nobody. The large box
// also has postgresql-tailored, whose GiST index has battery first: much faster
// there, and slower on small boxes.
//
// Tile38 runs as it was started, which by default syncs once a second, after
// replying. A batch is one pipeline. The benchmark uses a key of its own and drops
// it at the end; AOFSHRINK then takes its writes out of the server's log.
//
// memcached has a thread for each core, and 256 MiB as Parterre's cache does. The
// cases cached-* drive both through gomemcache, with 16 callers and a connection for
// each. They ignore --records: 100,000 values of 100 bytes, 20,000 of 4 KiB or 2,500
// of 64 KiB all fit, so every get is a hit. Every byte of every answer is checked,
// and a get of 32 keys counts as 32 operations.
//
// Bare Raft is hashicorp/raft on bolt: three nodes in this process, over loopback
// TCP, with an empty state machine and one entry for each batch.
//
// # Runs
//
// In each case every system has the same warm-up, and they then take turns for
// several rounds. A ratio compares medians, and is higher when Parterre is better.
// A target against the best peer takes the best of those present. The list that
// --json prints has one element for each target whose peer took part.
//
// Before a run, dirty pages are written out, and the benchmark waits until all
// that it started does little but send heartbeats. Those go on during a peer's
// run, and for nine servers take about an eighth of a core. Each line of progress
// says what idle systems used, and other programs, among which Tile38 counts.
// PostgreSQL's vacuums and checkpoints and etcd's compactions are made between
// cases, so no run pays for them. Parterre's snapshots fall where they fall.
//
// The live heap is read after updates and searches of every kind, so Parterre's
// change log, request keys and trees count. That of the empty system is taken off.
//
// # Studies
//
// These cases run only when --cases names them.
//
// scale runs one server at each of three sizes, ten times apart. Growth counts
// as linear if a record costs at most 1.5 times as much at the next size.
//
// clustered scatters the records within a few kilometres of the places in a file,
// and sizes each box to hold 200. It should reach 0.8 of the rate on uniform data.
//
// repartition and snapshot-* send updates and small boxes at half of the rate
// that 64 callers reach, and time each from when it was due. They compare the p99
// of those that overlap the event with that of a quiet stretch. Snapshots are the
// servers' own, and are seen in their data folders.
//
// hot-spot aims all demand at a sixteenth of the square, with the cuts frozen and
// then following.
//
// forwarded-* are cached-* on three servers, of which the client knows one.
//
// tracking-* race Parterre against a build in which the methods that note demand
// return at once. A difference of 5% takes many rounds to tell from noise.
package main
