package main

var parterre9Unsearched = parterreOn(9).as("uncut")

// table is the default run. Its order lets each system stop as early as it can.
var table = []benchCase{
	// etcd's job has no searches, and Parterre builds no index until there are some.
	raced("3-update-1", "3 servers: update, 1 caller",
		race{loneUpdates, nil, []target{against(1, etcd3)}}, parterre3, etcd3),
	raced("3-update-64", "3 servers: update, 64 callers",
		race{crowdedUpdates, nil, []target{against(3, etcd3)}}, parterre3, etcd3),
	raced("3-batch", "3 servers: update in batches",
		race{batches, nil, []target{against(3, etcd3), against(0.5, bareRaft)}}, parterre3, etcd3, bareRaft),
	raced("3-get-64", "3 servers: get, 64 callers",
		race{gets, nil, []target{against(5, etcd3)}}, parterre3, etcd3),
	raced("3-batch-indexed", "3 servers: update in batches, once searches have built indexes",
		race{batches, allShapes, nil}, parterre3, etcd3),

	raced("9-batch", "9 servers: update in batches",
		race{batches, nil, []target{against(2, etcd3)}}, parterre9Unsearched, etcd3),
	raced("9-batch-indexed", "9 servers: update in batches, once searches have brought cuts and indexes",
		race{batches, []shape{smallBox}, nil}, parterre9, etcd3),
	raced("9-small-box", "9 servers: small box",
		race{searches(smallBox), []shape{smallBox}, []target{against(1, postgresServer, tile38Server)}},
		parterre9, postgresServer, tile38Server),

	raced("1-small-box", "1 server: small box",
		race{searches(smallBox), []shape{smallBox}, []target{against(3, postgresServer, tile38Server)}},
		parterre1, postgresServer, tile38Server),
	raced("1-large-box", "1 server: large box, 1% pass",
		race{searches(largeBox), []shape{largeBox}, []target{against(10, postgresServer, postgresTailored, tile38Server)}},
		parterre1, postgresServer, tile38Server, postgresTailored),
	raced("1-attributes", "1 server: attributes only",
		race{searches(attributes), []shape{attributes}, []target{against(1, postgresServer)}},
		parterre1, postgresServer, tile38Server),
	raced("1-mixed", "1 server: half updates, half small boxes",
		race{mixed, allShapes, []target{against(2, postgresServer, tile38Server)}},
		parterre1, postgresServer, tile38Server),
	raced("1-update-1", "1 server: update, 1 caller",
		race{loneUpdates, allShapes, nil}, parterre1, postgresServer, tile38Server, etcd1),
	raced("1-update-64", "1 server: update, 64 callers",
		race{crowdedUpdates, allShapes, nil}, parterre1, postgresServer, tile38Server, etcd1),
	raced("1-batch", "1 server: update in batches",
		race{batches, allShapes, []target{against(2, postgresServer, tile38Server, etcd1)}},
		parterre1, postgresServer, tile38Server, etcd1),
	{"1-heap", "1 server: live heap a record", []entrant{parterre1, tile38Server}, measureHeap},

	cachedGets(smallItems, 1), cachedGets(smallItems, 32),
	cachedGets(mediumItems, 1), cachedGets(mediumItems, 32),
	cachedGets(largeItems, 1),
}

// studies run only when they are named. They share no system with the table.
var studies = []benchCase{
	{"scale", "1 server: a tenth of --records, that many, and ten times as many", nil, measureScale},
	{"clustered", "1 server: small box among --zipcodes, against uniform data", nil, measureClustered},

	{"repartition", "9 servers: p99 at half of peak load, while a third of the records move",
		[]entrant{parterre9Southerly}, disturbedBy(repartitions)},
	{"hot-spot", "9 servers: busiest server's CPU over the mean, under a hot spot", []entrant{parterre9Even}, measureHotSpot},

	trackingCost("tracking-1-batch", "1 server: cost of tracking demand, on batches", batches, 1),
	trackingCost("tracking-1-mixed", "1 server: cost of tracking demand, on updates and small boxes", mixed, 1),
	trackingCost("tracking-9-batch", "9 servers: cost of tracking demand, on batches", batches, 9),
	trackingCost("tracking-9-mixed", "9 servers: cost of tracking demand, on updates and small boxes", mixed, 9),

	forwardedGets(smallItems, 1), forwardedGets(smallItems, 32),

	{"snapshot-1", "1 server: p99 at half of peak load, during a snapshot", []entrant{parterre1.as("alone")}, disturbedBy(snapshots)},
	{"snapshot-9", "9 servers: p99 at half of peak load, during a snapshot", []entrant{parterre9.as("alone")}, disturbedBy(snapshots)},
}

func raced(name, title string, r race, entrants ...entrant) benchCase {
	return benchCase{name, title, entrants, r.measure}
}
