package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// standardInput stands for that among the names of files.
const standardInput = "-"

// publisher is what put and share have in common.
type publisher struct {
	*device
	prefixes    bool
	description string
	attrs       []assignment
}

func (d *device) newPublisher(cmd *cobra.Command) *publisher {
	p, flags := &publisher{device: d}, cmd.Flags()
	flags.BoolVar(&p.prefixes, "prefixes", false, "publish under each prefix of the key too")
	flags.StringVar(&p.description, "description", "", "describe the objects as `TEXT` (default: each file's name)")
	attrs := flags.StringArray("attr", nil, "give them the attribute `NAME=VALUE`; may be repeated")
	cmd.PreRunE = func(_ *cobra.Command, args []string) (err error) {
		p.attrs, err = assignments(*attrs, "NAME=VALUE")
		p.attrs = slices.DeleteFunc(p.attrs, func(a assignment) bool { return a.text == "" })
		return cmp.Or(err, wire.CheckKey(args[0]), checkFiles(args[1:]))
	}
	return p
}

func (d *device) putCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put KEY FILE...",
		Short: "Publish files, and exit",
		Long: `Publish files under a key, or with - standard input, and exit.

The servers keep an object of up to 256 bytes. A larger one stays in the device's
folder, so others can fetch it only once the device is online: run serve
afterwards, or use share instead.`,
		Example: `  echo 1-0 | parterre basil --device ann put match/score -
  parterre basil --device ann put match/goals/first goal.jpg --prefixes --attr minute=12`,
		Args: takes(2, -1),
	}
	p := d.newPublisher(cmd)
	return d.command(cmd, guest, func(ctx context.Context, args []string) error {
		objects, err := p.publish(ctx, args[0], args[1:])
		if slices.ContainsFunc(objects, func(o basil.Object) bool { return needsHolder(o) && o.Owner == d.ID() }) {
			d.notef("Others can fetch an object of over %d bytes only while a device that has it is online.\nRun 'parterre basil serve' for this one.", wire.MaxInline)
		}
		return err
	})
}

func needsHolder(o basil.Object) bool { return o.Size > wire.MaxInline }

// publish puts files under a key, and prints their objects. It returns those
// that it has put, each once, even with an error.
func (p *publisher) publish(ctx context.Context, key string, paths []string) (objects []basil.Object, err error) {
	attrs, err := p.readAttrs(ctx)
	if err != nil {
		return nil, err
	}
	seen := map[basil.ID]bool{}
	for _, path := range paths {
		meta := basil.Meta{Description: p.description, Attrs: attrs}
		if meta.Description == "" && path != standardInput {
			meta.Description = strings.ToValidUTF8(filepath.Base(path), "\uFFFD")
		}
		o, err := p.put(ctx, key, path, meta)
		if err != nil {
			return objects, fmt.Errorf("%s: %w", plain(path), withBusyHint(err))
		}
		if !seen[o.ID] {
			objects, seen[o.ID] = append(objects, o), true
		}
		if err := p.printObject(o); err != nil {
			return objects, err
		}
		if o.Owner != p.ID() || o.Description != meta.Description || showAttrs(o.Attrs) != showAttrs(attrs) {
			p.notef("%s: the namespace has these bytes already, so they were linked, and keep their owner, description and attributes", plain(path))
		}
	}
	return objects, nil
}

// checkFiles finds a mistyped name before anything is published.
func checkFiles(paths []string) error {
	for i, path := range paths {
		if path == standardInput {
			if slices.Contains(paths[:i], path) {
				return wrongCallf("standard input can be read only once")
			}
		} else if info, err := os.Stat(path); err != nil {
			return err
		} else if info.IsDir() {
			return fmt.Errorf("%s is a folder; name its files, as in %s", plain(path), plain(filepath.Join(path, "*")))
		}
	}
	return nil
}

func (p *publisher) put(ctx context.Context, key, path string, meta basil.Meta) (basil.Object, error) {
	r := p.stdin
	if path != standardInput {
		file, err := os.Open(path)
		if err != nil {
			return basil.Object{}, err
		}
		defer file.Close()
		r = file
	}
	if p.prefixes {
		return p.PutInAll(ctx, key, r, meta)
	}
	return p.Put(ctx, key, r, meta)
}

// readAttrs reads each --attr as the type that it has in the namespace.
func (p *publisher) readAttrs(ctx context.Context) (client.Attrs, error) {
	if len(p.attrs) == 0 {
		return nil, nil
	}
	types, err := attributeTypes(ctx, p.client.Collection("basil:"+p.config.Namespace))
	if err != nil {
		return nil, err
	}
	attrs, wide, err := typedAttrs(p.attrs, types)
	if err == nil && len(wide) > 0 {
		err = p.Declare(ctx, wide)
	}
	return attrs, err
}
