package cell

import (
	"math"
	"math/big"
	"strconv"
	"time"
)

// Unit is what a time that is written as a number counts.
type Unit string

// Days count from a spreadsheet's start, in the calendar's zone. The others
// count from 1970.
const (
	Days    Unit = "days"
	Seconds Unit = "s"
	Millis  Unit = "ms"
	Micros  Unit = "us"
	Nanos   Unit = "ns"
)

var unitLengths = map[Unit]time.Duration{
	Days: 24 * time.Hour, Seconds: time.Second, Millis: time.Millisecond, Micros: time.Microsecond, Nanos: time.Nanosecond,
}

// UnitOf returns the unit in which n is a time from 1990 to 2100, or none.
func UnitOf(n float64) Unit {
	for _, unit := range []Unit{Seconds, Millis, Micros, Nanos} {
		if 631_152_000 <= n && n < 4_102_444_800 {
			return unit
		}
		n /= 1000
	}
	return ""
}

// Suits reports whether n, in the unit, is a time from 1971 to 2100.
func (u Unit) Suits(n float64) bool {
	seconds := n * unitLengths[u].Seconds()
	if u == Days {
		seconds -= 25_569 * 86_400 // to 1970
	}
	return 31_536_000 <= seconds && seconds < 4_102_444_800
}

// Instant returns the time that a [Plain] number of units stands for.
func (u Unit) Instant(plain string, zone *time.Location) (time.Time, bool) {
	const farOff = 1e12 // seconds, which is well past the year 9999
	length := unitLengths[u]
	f, err := strconv.ParseFloat(plain, 64)
	if err != nil || math.Abs(f)*length.Seconds() > farOff || len(plain) > 64 {
		return time.Time{}, false
	}
	if u == Days {
		// The fraction is a binary one, rounded, so its last places mean nothing.
		t := time.Date(1899, 12, 30+int(f), 0, 0, 0, 0, time.UTC).Add(time.Duration((f - math.Trunc(f)) * float64(length))).Round(time.Second)
		return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, zone), true
	}
	perSecond := int64(time.Second / length)
	if n, err := strconv.ParseInt(plain, 10, 64); err == nil {
		return time.Unix(n/perSecond, n%perSecond*int64(length)), true
	}
	// A float64 would turn 1517966773.84 into …773.839999914.
	exact, _, err := big.ParseFloat(plain, 10, 256, big.AwayFromZero)
	if err != nil {
		return time.Time{}, false
	}
	nanos, _ := exact.Mul(exact, big.NewFloat(float64(length))).Int(nil)
	seconds, rest := nanos.DivMod(nanos, big.NewInt(1e9), new(big.Int))
	return time.Unix(seconds.Int64(), rest.Int64()), true
}
