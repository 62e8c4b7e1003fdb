package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/importer"
)

type importCall struct {
	*call
	opts           importer.Options
	dryRun, strict bool
	speed          float64
}

func importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import COLLECTION FILE",
		Short: "Load a CSV, JSON, GeoJSON or GPX file into a collection",
		Long: `Load a file, or with - standard input, into a collection. It may be CSV, TSV, JSON,
JSON Lines, GeoJSON or GPX, gzipped or not, in any usual encoding.

The types, the id and the position are inferred from the whole file, and printed
before anything is written. A flag overrides each. Of the rows that share an id,
the last is kept, or with --time the newest. A bad row is reported and left out,
and the exit status is then 1. Importing a file again is safe.`,
		Example: `  parterre import places places.csv --dry-run
  parterre import fleet positions.csv --id vehicle_id --time timestamp
  parterre import storms storms.csv.gz --id name,year --time year,month,day,hour
  parterre import fleet positions.csv --replay 60
  parterre export fleet | parterre import copy -`,
		Args: takes(2, 2),
	}
	var ic importCall
	flags := cmd.Flags()
	flags.BoolVar(&ic.dryRun, "dry-run", false, "show how the file is read, and store nothing")
	flags.BoolVar(&ic.strict, "strict", false, "store nothing if any row is bad")
	speedVar(flags, &ic.speed, "replay", "write every row in order of time, `SPEED` times faster than life")
	addFileFlags(flags, &ic.opts)
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		ic.call, ic.opts.Replay = c, ic.speed > 0
		return ic.run(ctx, c.client.Collection(args[0]), args[1])
	})
}

func (c *importCall) run(ctx context.Context, to *client.Collection, file string) error {
	if err := checkFileFlags(c.opts); err != nil {
		return err
	}
	if _, err := os.Stat(file); err != nil && file != "-" { // before a wait for the server
		return explainMissing(file, err)
	}
	existing, err := c.describe(ctx, to)
	if err != nil {
		return err
	}
	im, err := prepareFile(ctx, file, c.stdin, c.stderr, existing, c.opts)
	if err != nil {
		return err
	}
	defer im.Close()
	sum := &im.Summary
	if !c.json {
		printInferred(c.stdout, *sum)
		_ = c.stdout.Flush() // Its error is kept for the next.
	}
	if c.opts.Replay && sum.Time == nil {
		return errors.New("--replay needs times, and no column seems to hold any; name one with --time")
	}
	if err := im.CheckOverwrite(ctx, to); err != nil {
		return err
	}
	stores := !c.dryRun && (sum.Bad == 0 || !c.strict && sum.Records > 0)
	if stores {
		if err := c.store(ctx, im, to); err != nil {
			return err
		}
	}
	if c.json {
		err = c.printJSON(sum)
	} else {
		printCounts(c.stdout, *sum, stores)
	}
	switch {
	case sum.Bad > 0 && stores:
		return fmt.Errorf("%s left out; mend the file and import it again", count(sum.Bad, "bad row"))
	case sum.Bad > 0:
		return fmt.Errorf("the file has %s; nothing was stored", count(sum.Bad, "bad row"))
	}
	return err
}

// describe lets a dry run go on without a server.
func (c *importCall) describe(ctx context.Context, of *client.Collection) (client.Description, error) {
	d, err := of.Describe(ctx)
	if network, ok := errors.AsType[*net.OpError](err); ok && network.Op == "dial" && c.dryRun {
		c.notef("No server answers, so the file is read as for a new collection.")
		return d, nil
	}
	if errors.Is(err, client.ErrCollectionNotFound) {
		return d, nil
	}
	return d, err
}

func (c *importCall) store(ctx context.Context, im *importer.Import, to *client.Collection) error {
	if err := im.Declare(ctx, to); err != nil {
		return err
	}
	progress := newMeter(c.stderr)
	defer progress.clear()
	if !c.opts.Replay {
		progress.begin("Writing")
		return im.Store(ctx, to, progress.show)
	}
	length, start := replayLength(im.Span(), c.speed), time.Now()
	c.notef("Replaying %s in %s. Ctrl-C stops.", count(im.Summary.Records, "row"), roughly(length))
	progress.begin("Replaying")
	return im.Replay(ctx, to, length, func(p importer.Played) {
		share := float64(p.Rows) / float64(im.Summary.Records)
		if elapsed := time.Since(start); elapsed < length {
			share = float64(elapsed) / float64(length)
		}
		progress.show(share)
	})
}

func roughly(d time.Duration) string {
	if days := int(d.Hours() / 24); days > 2 {
		return count(days, "day")
	}
	return d.Round(time.Second).String()
}

// prepareFile reads and checks a file, or with - standard input, and reports
// what is odd in it.
func prepareFile(ctx context.Context, name string, stdin io.Reader, stderr io.Writer, existing client.Description, opts importer.Options) (*importer.Import, error) {
	if err := checkFileFlags(opts); err != nil {
		return nil, err
	}
	in := stdin
	if opts.File.Name = name; name == "-" {
		name = "standard input"
	} else {
		file, err := os.Open(name)
		if err != nil {
			return nil, explainMissing(name, err)
		}
		context.AfterFunc(ctx, func() { file.Close() }) // It is read again for as long as the command runs.
		in = file
	}
	progress := newMeter(stderr)
	progress.begin("Reading")
	opts.Progress = progress.show
	im, err := importer.Prepare(ctx, in, existing, opts)
	if progress.clear(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	printOddities(stderr, name, im.Summary)
	return im, nil
}

func explainMissing(name string, err error) error {
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("there is no file %s; give its path, or - for standard input", plain(name))
	}
	return err
}
