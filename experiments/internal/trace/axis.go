package trace

import (
	"errors"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/csvimport"
	"github.com/parterre-kv/parterre/internal/record"
)

// chooseAxis returns one of attributes, which are places among the sheet's columns.
func chooseAxis(sheet csvimport.Sheet, attributes []int, name string) (int, error) {
	if name != "" {
		return namedAxis(sheet, attributes, name)
	}
	if len(attributes) == 0 {
		return 0, errors.New("no column but the id holds anything, so there is nothing to cut")
	}
	for _, i := range attributes {
		switch c := sheet.Columns[i]; {
		case isLatitude(c.Name) && isNumber(c):
			return i, nil
		case isLatitude(c.Name) && c.Note != "": // Passing over it would hide the bad cell.
			return 0, fmt.Errorf("%s would be the axis, but is text, since %s; mend the file, or name a column with --axis", record.Quote(c.Name), c.Note)
		}
	}
	return attributes[max(0, slices.IndexFunc(attributes, func(i int) bool { return isNumber(sheet.Columns[i]) }))], nil
}

func namedAxis(sheet csvimport.Sheet, attributes []int, name string) (int, error) {
	i, err := sheet.Find(name, "axis")
	switch {
	case err != nil:
		return 0, err
	case slices.Contains(sheet.ID, i):
		return 0, fmt.Errorf("%s cannot be the axis, since it gives the ids", record.Quote(name))
	case !slices.Contains(attributes, i):
		return 0, fmt.Errorf("%s cannot be the axis, since all its cells are empty", record.Quote(name))
	}
	return i, nil
}

func isNumber(c csvimport.Column) bool { return c.Type == client.TypeFloat || c.Type == client.TypeInt }

// isLatitude asks a schema, which knows the usual names.
func isLatitude(name string) bool {
	_, found := record.NewSchema([]record.Attribute{{Name: name, Type: record.Float}, {Name: "lon", Type: record.Float}}, "", "").Position()
	return found
}
