package main

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/record"
)

// params holds the values for a filter's placeholders, in the order given.
type params []client.Value

func (p *params) addFlags(flags *pflag.FlagSet) {
	flags.Func("param", "fill the next ? with `VALUE`, typed by its look", func(text string) error {
		*p = append(*p, clientvalue.Of(cell.Infer(text)))
		return nil
	})
	flags.Func("text-param", "fill the next ? with `TEXT`", func(text string) error {
		*p = append(*p, client.String(text))
		return nil
	})
}

// jsonFlag is for a command that is no client.
func jsonFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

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

// countVar defines a flag that takes a number from 1 up.
func countVar(flags *pflag.FlagSet, p *int, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		*p, err = parseCount(text)
		return err
	})
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, errors.New("give a whole number from 1 up")
	}
	return n, nil
}

// direction says which way from now a length of time points.
type direction time.Duration

const ago, ahead direction = -1, 1

// timeVar defines a flag that takes an instant, or how far that is from now.
func timeVar(flags *pflag.FlagSet, p *time.Time, way direction, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		if d, err := time.ParseDuration(text); err == nil && d >= 0 {
			*p = time.Now().Add(d * time.Duration(way))
		} else if instant, err := cell.Read(text, record.Time); err == nil {
			*p = instant.Time()
		} else {
			return errors.New("give a length of time with no sign, such as 90s or 2h, or an instant such as 2017-04-18T22:30:00-05:00")
		}
		return nil
	})
}
