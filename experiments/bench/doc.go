// Bench measures Parterre beside etcd, PostgreSQL, Tile38 and bare Raft.
package main
