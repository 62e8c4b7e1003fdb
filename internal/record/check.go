package record

import "math"

// WellFormed reports whether v, which came from outside, is a value of an
// ordered type whose accessor may be called.
func (v Value) WellFormed() bool {
	switch v.Type() {
	case Float:
		return len(v) == 9 && !math.IsNaN(v.Float())
	case Int:
		return len(v) == 9
	case Bool:
		return len(v) == 2
	case Time:
		return len(v) == 13
	}
	return v.Type() == String
}
