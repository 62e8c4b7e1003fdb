package time

import "sync/atomic"

// Skew is the seconds that Now adds to the wall clock.
var Skew = new(atomic.Int64)
