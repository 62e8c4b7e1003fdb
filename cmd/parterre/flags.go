package main

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/csvimport/cell"
)

// params holds the values for a filter's placeholders, in the order given.
type params []client.Value

func (p *params) addFlags(flags *pflag.FlagSet) {
	flags.Func("param", "fill the next ? with `VALUE`, typed by its look", func(text string) error {
		*p = append(*p, cell.ForClient(cell.Infer(text)))
		return nil
	})
	flags.Func("text-param", "fill the next ? with `TEXT`", func(text string) error {
		*p = append(*p, client.String(text))
		return nil
	})
}

// pointVar defines a flag that takes LAT,LON.
func pointVar(flags *pflag.FlagSet, p **client.Point, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		latText, lonText, _ := strings.Cut(text, ",")
		lat, latErr := strconv.ParseFloat(strings.TrimSpace(latText), 64)
		lon, lonErr := strconv.ParseFloat(strings.TrimSpace(lonText), 64)
		if onEarth := math.Abs(lat) <= 90 && math.Abs(lon) <= 180; latErr != nil || lonErr != nil || !onEarth {
			return errors.New("give a latitude within ±90 and a longitude within ±180, such as 30.27,-97.74")
		}
		*p = &client.Point{Lat: lat, Lon: lon}
		return nil
	})
}
