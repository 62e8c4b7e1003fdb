package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/inbox"
)

// tableRows is how many objects share a table, so that a list of any length streams.
const tableRows = 1000

// receiver prints the objects that a command comes upon, or saves them.
type receiver struct {
	*device
	dir           string       // empty unless they are to be saved
	inbox         *inbox.Inbox // dir, once there is something to save
	taken, missed int
	// postpone, if set, is given each object that may be had another time.
	postpone func(basil.Object) error
}

func (d *device) newReceiver(cmd *cobra.Command) *receiver {
	r := &receiver{device: d}
	cmd.Flags().StringVar(&r.dir, "out", "", "download into `DIR`")
	return r
}

// list is receive for objects that are all there already, and so can be a table.
func (r *receiver) list(ctx context.Context, objects iter.Seq2[basil.Object, error]) (err error) {
	if r.dir != "" || r.json {
		err = r.receive(ctx, objects)
	} else {
		err = r.tabulate(objects)
	}
	if err == nil && !r.json {
		r.notef("%s", count(r.taken, "object"))
	}
	return err
}

func (r *receiver) tabulate(objects iter.Seq2[basil.Object, error]) error {
	var page []basil.Object
	defer func() { r.printTable(page) }()
	for o, err := range objects {
		if err != nil {
			return err
		}
		if page, r.taken = append(page, o), r.taken+1; len(page) == tableRows {
			r.printTable(page)
			page = page[:0]
		}
	}
	return nil
}

// receive deals with each object as it comes. One that cannot be had does not
// keep it from the others, but makes it fail in the end.
func (r *receiver) receive(ctx context.Context, objects iter.Seq2[basil.Object, error]) error {
	for o, err := range objects {
		if err == nil {
			err = r.take(ctx, o)
		}
		if err != nil {
			return err
		}
	}
	return r.outcome()
}

func (r *receiver) take(ctx context.Context, o basil.Object) error {
	if r.taken++; r.dir == "" {
		return r.printObject(o)
	}
	err := r.save(ctx, o)
	if ctx.Err() == nil && (errors.Is(err, basil.ErrUnavailable) || errors.Is(err, basil.ErrNotFound) || errors.Is(err, basil.ErrQuota)) {
		r.notef("%s: %s", objectName(o), printableLines(withQuotaHint(err).Error()))
		if r.missed++; r.postpone == nil || errors.Is(err, basil.ErrNotFound) {
			return nil
		}
		return r.postpone(o)
	}
	return err
}

func (r *receiver) outcome() error {
	if r.missed > 0 {
		return fmt.Errorf("%d of %s could not be downloaded", r.missed, count(r.taken, "object"))
	}
	return nil
}

// save downloads an object, unless the folder has it, and prints its path.
func (r *receiver) save(ctx context.Context, o basil.Object) error {
	if r.inbox == nil {
		r.inbox = inbox.Open(r.dir, folder.Lock)
	}
	path, err := r.inbox.Save(inbox.File{
		Name: o.Description, Sum: string(o.ID), Size: o.Size,
		Open: func() (io.ReadCloser, error) { return r.Fetch(ctx, o) },
	})
	switch {
	case err != nil:
	case r.json:
		err = r.printJSON(struct {
			basil.Object
			File string `json:"file"`
		}{o, path})
	default:
		err = r.printLine(path)
	}
	if err != nil {
		return err
	}
	return r.stdout.Flush()
}
