package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/basil"
)

// printObject prints an object on one line, at once.
func (c *call) printObject(o basil.Object) error {
	if c.json {
		return cmp.Or(c.printJSON(o), c.stdout.Flush())
	}
	cells := []string{plain(string(o.ID)), showSize(o.Size), showKeys(o.Keys)}
	if o.Description != "" {
		cells = append(cells, word(o.Description))
	}
	if len(o.Attrs) > 0 {
		cells = append(cells, showAttrs(o.Attrs))
	}
	fmt.Fprintln(c.stdout, strings.Join(cells, "  "))
	return c.stdout.Flush()
}

func (c *call) printTable(objects []basil.Object) {
	if len(objects) == 0 {
		return
	}
	t := table{{"ID", "SIZE", "KEYS", "DESCRIPTION", "ATTRIBUTES"}}
	for _, o := range objects {
		t.add(plain(string(o.ID)), showSize(o.Size), showKeys(o.Keys), showDescription(o), cmp.Or(showAttrs(o.Attrs), missing))
	}
	t.print(c.stdout)
}

func describeObject(o basil.Object, holders []string) table {
	position, held := missing, "none online"
	if o.Position != nil {
		position = fmt.Sprint(o.Position.Lat, ",", o.Position.Lon)
	}
	if !needsHolder(o) {
		held = "none needed: the servers have it"
	}
	t := table{
		{"id", plain(string(o.ID))},
		{"description", showDescription(o)},
		{"size", count(int(o.Size), "byte")},
		{"keys", showKeys(o.Keys)},
		{"attributes", cmp.Or(showAttrs(o.Attrs), missing)},
		{"position", position},
		{"published", o.Published.Format(time.RFC3339)},
		{"owner", plain(o.Owner)},
	}
	if len(holders) == 0 {
		t.add("holders", held)
	}
	for heading := "holders"; len(holders) > 0; heading, holders = "", holders[1:] {
		t.add(heading, plain(holders[0]))
	}
	return t
}

// objectName is what a message calls an object.
func objectName(o basil.Object) string { return plain(cmp.Or(o.Description, string(o.ID))) }

func showDescription(o basil.Object) string {
	if o.Description == "" {
		return missing
	}
	return plain(o.Description)
}

func showKeys(keys []string) string {
	words := make([]string, len(keys))
	for i, key := range keys {
		words[i] = word(key)
	}
	return strings.Join(words, ",")
}
