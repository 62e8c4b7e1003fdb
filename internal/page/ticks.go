package page

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// mostSteps bounds the steps between an axis's ticks.
const mostSteps = 6

// chooseTicks returns ticks in rising order. Some may lie beyond the range.
func (r ruler) chooseTicks() (ticks []tick) {
	switch {
	case len(r.Names) > 0:
		for i, name := range r.Names {
			ticks = append(ticks, tick{float64(i), name})
		}
		return ticks
	case r.Scale == Time && len(r.Ticks) == 0:
		return timeTicks(r.low, r.high)
	case len(r.Ticks) > 0:
		for _, at := range slices.Sorted(slices.Values(r.Ticks)) {
			ticks = append(ticks, tick{at, r.format(at)})
		}
	case r.Scale == Log && r.high/r.low > 3:
		ticks = logTicks(r.low, r.high)
	default:
		ticks = linearTicks(r.low, r.high, r.Whole && r.Scale == Linear)
	}
	return slices.DeleteFunc(ticks, func(t tick) bool { return !r.shows(t.at) })
}

// format writes one value of the axis.
func (a Axis) format(v float64) string {
	if i := int(v); float64(i) == v && i >= 0 && i < len(a.Names) {
		return a.Names[i]
	}
	if a.Scale == Time && v >= earliest && v <= latest {
		return instant(v).Format(time.DateTime)
	}
	return grouped(shortest(v))
}

// decimal returns digits × 10^exponent, free of the error of multiplying.
func decimal(digits float64, exponent int) float64 {
	v, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", int64(digits), exponent), 64) // Too large is infinite.
	return v
}

func linearTicks(low, high float64, whole bool) (ticks []tick) {
	least := high/mostSteps - low/mostSteps
	if whole {
		least = max(least, 1)
	}
	exponent, digit := int(math.Floor(math.Log10(least))), 1.0
	for _, digit = range []float64{1, 2, 5, 10} {
		if decimal(digit, exponent) >= least {
			break
		}
	}
	if digit == 10 {
		digit, exponent = 1, exponent+1
	}
	const slack = 1e-9 // 0.3/0.1 falls just short of 3.
	step, size := decimal(digit, exponent), max(math.Abs(low), math.Abs(high))
	for i := math.Floor(low/step + slack); i <= math.Ceil(high/step-slack); i++ {
		at := decimal(i*digit, exponent)
		label := grouped(strconv.FormatFloat(at, 'f', max(0, -exponent), 64))
		if at != 0 && (exponent >= 8 || size >= largestPlain || size < smallestPlain) {
			label = strconv.FormatFloat(at, 'e', -1, 64)
		} else if at == 0 {
			label = "0"
		}
		ticks = append(ticks, tick{at, label})
	}
	return ticks
}

func logTicks(low, high float64) (ticks []tick) {
	first, last := int(math.Floor(math.Log10(low))), int(math.Ceil(math.Log10(high)))
	digits := []float64{1}
	if high/low < 300 {
		digits = []float64{1, 2, 5}
	}
	stride := 1 + (last-first-1)/(mostSteps+1)
	for exponent := first; exponent < last+stride; exponent += stride {
		for _, digit := range digits {
			at := decimal(digit, exponent)
			if at <= low {
				ticks = ticks[:0]
			}
			label := grouped(shortest(at))
			if at >= 1e9 {
				label = strconv.FormatFloat(at, 'e', -1, 64)
			}
			if ticks = append(ticks, tick{at, label}); at >= high {
				return ticks
			}
		}
	}
	return ticks
}

// The years 1 to 9999, and a day, in seconds.
const (
	earliest = -62135596800
	latest   = 253402300799
	day      = 86400
)

func instant(seconds float64) time.Time {
	return time.UnixMilli(int64(math.Round(seconds * 1e3))).UTC()
}

var clockSteps = []float64{
	0.001, 0.005, 0.02, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800,
	3600, 2 * 3600, 3 * 3600, 6 * 3600, 12 * 3600, day, 2 * day, 7 * day, 14 * day,
}

func timeTicks(low, high float64) (ticks []tick) {
	i, _ := slices.BinarySearch(clockSteps, (high-low)/mostSteps)
	if i == len(clockSteps) {
		return calendarTicks(low, high)
	}
	step, layout := clockSteps[i], time.DateOnly
	switch {
	case step < 1:
		layout = "15:04:05.000"
	case step < 60:
		layout = time.TimeOnly
	case step < day && high-low < day:
		layout = "15:04"
	case step < day:
		layout = "Jan 2 15:04"
	}
	for n := math.Ceil(low / step); n*step <= high; n++ {
		ticks = append(ticks, tick{n * step, instant(n * step).Format(layout)})
	}
	return ticks
}

// calendarTicks counts in months, which differ in length.
func calendarTicks(low, high float64) (ticks []tick) {
	steps := []float64{1, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12000, 24000}
	i, _ := slices.BinarySearch(steps, (high-low)/mostSteps/(30*day))
	step, layout := int(steps[i]), "2006-01"
	if step >= 12 {
		layout = "2006"
	}
	for month := instant(low).Year() * 12 / step * step; ; month += step {
		t := time.Date(0, time.Month(month+1), 1, 0, 0, 0, 0, time.UTC)
		if Seconds(t) > high {
			return ticks
		}
		ticks = append(ticks, tick{Seconds(t), t.Format(layout)})
	}
}
