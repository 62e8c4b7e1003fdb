package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/pflag"
)

var sizeUnits = map[string]float64{
	"": 1, "b": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
}

// sizeVar defines a flag that takes a number of bytes.
func sizeVar(flags *pflag.FlagSet, p *int64, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		*p, err = parseSize(text)
		return err
	})
}

func parseSize(text string) (int64, error) {
	text = strings.TrimSpace(text)
	number := strings.TrimRightFunc(text, unicode.IsLetter)
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	bytes := n * sizeUnits[strings.ToLower(text[len(number):])]
	if inRange := bytes >= 1 && bytes < 1<<63; err != nil || !inRange {
		return 0, errors.New("give a positive size, such as 500MB or 2GiB")
	}
	return int64(bytes), nil
}

// showSize rounds to three figures at most.
func showSize(bytes int64) string {
	size, units := float64(bytes), []string{"B", "kB", "MB", "GB", "TB"}
	for size >= 999.5 && len(units) > 1 {
		size, units = size/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", size, units[0])
}
