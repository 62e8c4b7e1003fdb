package main

import (
	"cmp"
	"fmt"
	"slices"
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
	if o.Venue != "" {
		cells = append(cells, "from "+plain(o.Venue))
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
	if slices.ContainsFunc(objects, func(o basil.Object) bool { return o.Venue != "" }) {
		t[0] = append(t[0], "VENUE")
		for i, o := range objects {
			t[i+1] = append(t[i+1], showVenue(o.Venue))
		}
	}
	t.print(c.stdout)
}

func describeObject(o basil.Object, holders []string) table {
	position, held := missing, "none online"
	if o.Position != nil {
		position = fmt.Sprint(o.Position.Lat, ",", o.Position.Lon)
	}
	if !needsHolder(o) || o.Cached {
		held = "none needed: the servers have it"
	} else if o.Venue != "" {
		held = "none needed: the servers get it from its venue"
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
	if o.Venue != "" {
		t.add("venue", showVenue(o.Venue))
	}
	if o.Cached {
		t.add("cached", "yes, as a popular object")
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

// showVenue puts this one in parentheses, which sets it apart from a pair's name.
func showVenue(venue string) string { return plain(cmp.Or(venue, "(here)")) }

func showKeys(keys []string) string {
	words := make([]string, len(keys))
	for i, key := range keys {
		words[i] = word(key)
	}
	return strings.Join(words, ",")
}
