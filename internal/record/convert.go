package record

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// maxExact is where float64 stops telling neighbouring whole numbers apart.
const maxExact = 1 << 53

// ParseNumber reads a decimal number without losing anything silently: a whole
// number becomes an Int if it fits, and what a float would turn into infinity,
// or into another whole number, becomes Unfit.
func ParseNumber(text string) Value {
	digits := text
	if whole, fraction, ok := strings.Cut(text, "."); ok && strings.Trim(fraction, "0") == "" {
		digits = whole
	}
	isWhole := !strings.ContainsAny(digits, ".eE")
	if isWhole {
		if n, err := strconv.ParseInt(digits, 10, 64); err == nil {
			return IntValue(n)
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return UnfitValue(Quote(text) + " is too large for a float")
	case err != nil || strings.ContainsAny(text, "xX_"):
		return UnfitValue(Quote(text) + " is not a number")
	case isWhole && math.Abs(f) >= maxExact && !math.IsInf(f, 0):
		if n, ok := new(big.Int).SetString(digits, 10); ok {
			if _, accuracy := new(big.Float).SetInt(n).Float64(); accuracy != big.Exact {
				return UnfitValue(Quote(text) + " is too large for an int, and a float would round it")
			}
		}
	}
	return FloatValue(f)
}

// ParseTime reads an RFC 3339 time.
func ParseTime(text string) Value {
	t, err := time.Parse(time.RFC3339Nano, strings.ToUpper(text))
	if err != nil {
		return UnfitValue(Quote(text) + " is not an RFC 3339 time, such as 2017-04-18T23:00:00Z")
	}
	return TimeValue(t)
}

// Implies returns the type of an attribute that comes into being by holding v.
func (v Value) Implies() Type {
	if v.Type() == Int {
		return Float
	}
	return v.Type()
}

// As returns v as an attribute of type t holds it, or says why it cannot.
// A missing value stays missing.
func (v Value) As(t Type) (Value, error) {
	switch from := v.Type(); {
	case from == Unfit:
		return "", errors.New(v.Text())
	case from == t && !v.validUTF8():
		return "", errors.New("the text is not UTF-8")
	case from == t || from == Missing:
		return v, nil
	case from == Int && t == Float:
		if f := float64(v.Int()); f < math.MaxInt64 && int64(f) == v.Int() {
			return FloatValue(f), nil
		}
		return "", fmt.Errorf("a float would round %v; declare the attribute as an int", v)
	case from == Float && t == Int:
		if f := v.Float(); f == math.Trunc(f) && math.Abs(f) < maxExact {
			return IntValue(int64(f)), nil
		}
		return "", fmt.Errorf("%v is not an exact 64-bit int", v)
	case from == String && t == Time:
		return ParseTime(v.Text()).As(Time)
	}
	return "", fmt.Errorf("its type is %v, which cannot hold %v", t, v)
}

func (v Value) validUTF8() bool {
	switch v.Type() {
	case String:
		return utf8.ValidString(v.Text())
	case Set:
		for member := range v.Members() {
			if !utf8.ValidString(member) {
				return false
			}
		}
	}
	return true
}
