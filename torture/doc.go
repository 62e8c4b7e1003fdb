// Package torture runs clusters of real server processes through seeded faults,
// and judges what their clients were told. It has only tests, which need Linux.
// docs/torture.md describes the method and the longer runs.
package torture
