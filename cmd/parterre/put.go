package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/record"
)

var likeAssignment = regexp.MustCompile(`^\w+=[^=]+$`)

type put struct {
	flags            *pflag.FlagSet
	patch, ifAbsent  bool
	ifVersion        uint64
	ttl              time.Duration
	value, valueFile string
	types            []string
}

func putCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "put COLLECTION ID [ATTR=VALUE...]",
		Short:      "Create or replace a record",
		SuggestFor: []string{"set", "add", "insert", "patch"},
		Long: `Create or replace a record, and print its new version. The collection and its
attributes come into being as they are needed.

A value is read as its attribute's type. A new attribute becomes a number, a bool
or an RFC 3339 time if the value looks like one, and otherwise text; 007 is text.
An empty value is missing, so with --patch it removes the attribute.`,
		Example: `  parterre put fleet bus-7 lat=30.27 lon=-97.74 battery=80 kind=bus
  parterre put fleet bus-7 --patch battery=79 kind=
  parterre put fleet bus-8 --type route=string,tags=set route=10 tags=night,express
  parterre put locks depot --if-absent --ttl 30s holder=bus-7`,
		Args: takes(2, -1),
	}
	p := &put{flags: cmd.Flags()}
	p.flags.BoolVar(&p.patch, "patch", false, "change only the given attributes of an existing record")
	p.flags.DurationVar(&p.ttl, "ttl", 0, "delete the record after time `D`, such as 30s or 2h")
	p.flags.StringVar(&p.value, "value", "", "store `TEXT` as the opaque value")
	p.flags.StringVar(&p.valueFile, "value-file", "", "store the bytes of `FILE` as the opaque value")
	p.flags.StringSliceVar(&p.types, "type", nil, "declare each `ATTR=TYPE`: float, int, string, bool, time or set")
	p.flags.Uint64Var(&p.ifVersion, "if-version", 0, "write only if the record is at version `N`")
	p.flags.BoolVar(&p.ifAbsent, "if-absent", false, "write only if there is no such record")
	cmd.MarkFlagsMutuallyExclusive("value", "value-file")
	return clientCommand(cmd, p.run)
}

func (p *put) run(ctx context.Context, c *call, args []string) error {
	collection, id := c.client.Collection(args[0]), args[1]
	texts, err := assignments(args[2:], "ATTR=VALUE")
	if err != nil {
		return err
	}
	spec, err := parseTypes(p.types)
	if err != nil {
		return err
	}
	opts, err := p.options()
	if err != nil {
		return err
	}
	attrs, err := readAttrs(ctx, collection, texts, spec)
	if err != nil {
		return err
	}
	write := collection.Put
	if p.patch {
		write = collection.Patch
	}
	version, err := write(ctx, id, attrs, opts...)
	if err != nil {
		return explainRecordFailure(err)
	}
	if likeAssignment.MatchString(id) {
		c.notef("The record's id is %s. If that was meant as an attribute, put an id before it.", plain(id))
	}
	return c.printWrite("stored", id, version)
}

func (p *put) options() (opts []client.Option, err error) {
	if p.ifAbsent && (p.patch || p.flags.Changed("if-version")) {
		return nil, wrongCallf("--if-absent goes with neither --patch nor --if-version")
	}
	if p.flags.Changed("ttl") {
		if p.ttl <= 0 {
			return nil, wrongCallf("--ttl must be positive")
		}
		opts = append(opts, client.WithTTL(p.ttl))
	}
	if p.flags.Changed("if-version") {
		opts = append(opts, client.IfVersion(p.ifVersion))
	}
	if p.ifAbsent {
		opts = append(opts, client.IfAbsent())
	}
	if p.flags.Changed("value") {
		opts = append(opts, client.WithValue([]byte(p.value)))
	}
	if p.flags.Changed("value-file") {
		value, err := readValueFile(p.valueFile)
		return append(opts, client.WithValue(value)), err
	}
	return opts, nil
}

func readValueFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	value, err := io.ReadAll(io.LimitReader(file, record.MaxSize+1))
	if len(value) > record.MaxSize {
		return nil, fmt.Errorf("%s is larger than a record may be, %d bytes", path, record.MaxSize)
	}
	return value, err
}

// readAttrs gives texts their types. Once all have been read, it declares the
// attributes in spec, and those that the server would give too narrow a type.
func readAttrs(ctx context.Context, collection *client.Collection, texts []assignment, spec map[string]record.Type) (client.Attrs, error) {
	types, err := attributeTypes(ctx, collection)
	if err != nil {
		return nil, err
	}
	maps.Copy(types, spec)
	attrs, declare, err := typedAttrs(texts, types)
	if err != nil {
		return nil, err
	}
	maps.Copy(declare, clientTypes(spec))
	if len(declare) > 0 {
		_, err = collection.Declare(ctx, client.Spec{Attributes: declare})
	}
	return attrs, err
}

func (c *call) printWrite(verb, id string, version uint64) error {
	if c.json {
		return c.printJSON(client.Result{ID: id, Version: version})
	}
	fmt.Fprintf(c.stdout, "%s %s, version %d\n", verb, plain(id), version)
	return nil
}
