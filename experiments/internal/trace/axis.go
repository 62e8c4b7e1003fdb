package trace

import (
	"errors"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/importer"
	"github.com/parterre-kv/parterre/internal/record"
)

// chooseAxis returns one of attributes, which are places among the sheet's columns.
func chooseAxis(sheet sheet, attributes []int, name string) (int, error) {
	if name != "" {
		return namedAxis(sheet, name)
	}
	if len(attributes) == 0 {
		return 0, errors.New("no column but the id holds anything, so there is nothing to cut")
	}
	for _, i := range attributes {
		switch c := sheet.Columns[i]; {
		case isLatitude(c.Name) && isNumber(c):
			return i, nil
		case isLatitude(c.Name) && sheet.warning(c.Name) != "": // Passing over it would hide the bad cell.
			return 0, fmt.Errorf("the latitude would be the axis, but %s; mend the file, or name a column with --axis", sheet.warning(c.Name))
		}
	}
	return attributes[max(0, slices.IndexFunc(attributes, func(i int) bool { return isNumber(sheet.Columns[i]) }))], nil
}

func namedAxis(sheet sheet, name string) (int, error) {
	i := sheet.find(name)
	switch {
	case sheet.givesIDs(name):
		return 0, fmt.Errorf("%s cannot be the axis, since it gives the ids", record.Quote(name))
	case i < 0 && slices.ContainsFunc(sheet.Empty, equalTo(name)):
		return 0, fmt.Errorf("%s cannot be the axis, since all its cells are empty", record.Quote(name))
	case i < 0:
		return 0, fmt.Errorf("there is no column %s to take the axis from; the file has %s", record.Quote(name), importer.Quoted(sheet.names()))
	}
	return i, nil
}

func isNumber(c importer.Column) bool { return c.Type == client.TypeFloat || c.Type == client.TypeInt }

// isLatitude asks a schema, which knows the usual names.
func isLatitude(name string) bool {
	_, found := record.NewSchema([]record.Attribute{{Name: name, Type: record.Float}, {Name: "lon", Type: record.Float}}, "", "").Position()
	return found
}
