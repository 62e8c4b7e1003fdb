package main

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/record"
)

// recordTable has a column for whatever any of the records has. Attributes
// keep their own names, and the other headings are in capitals.
func recordTable(records []client.Record) table {
	type column struct {
		heading string
		show    func(client.Record) string
	}
	columns := []column{
		{"ID", func(r client.Record) string { return plain(r.ID) }},
		{"VERSION", func(r client.Record) string { return strconv.FormatUint(r.Version, 10) }},
	}
	present := client.Attrs{}
	for _, r := range records {
		maps.Copy(present, r.Attrs)
	}
	for _, name := range slices.Sorted(maps.Keys(present)) {
		columns = append(columns, column{plain(name), func(r client.Record) string { return showValue(r.Attrs[name]) }})
	}
	for _, optional := range []column{{"EXPIRES", showExpiry}, {"VALUE", showOpaque}} {
		if slices.ContainsFunc(records, func(r client.Record) bool { return optional.show(r) != missing }) {
			columns = append(columns, optional)
		}
	}

	t := make(table, 1+len(records))
	for _, c := range columns {
		t[0] = append(t[0], c.heading)
		for i, r := range records {
			t[1+i] = append(t[1+i], c.show(r))
		}
	}
	return t
}

func showExpiry(r client.Record) string {
	if r.Expires.IsZero() {
		return missing
	}
	return r.Expires.UTC().Format(time.RFC3339)
}

func showOpaque(r client.Record) string {
	if len(r.Value) == 0 {
		return missing
	}
	return record.Quote(string(r.Value))
}
