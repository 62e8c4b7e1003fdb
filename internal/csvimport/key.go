package csvimport

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// key lists the columns that make up a row's id. With none, it is the row's number.
type key []int

// findKey returns the columns with the given names, or else one named id.
func findKey(t *table, names []string) (key, error) {
	if len(names) == 0 {
		i := slices.Index(t.names, "id")
		if i < 0 {
			i = slices.IndexFunc(t.names, func(name string) bool { return strings.EqualFold(name, "id") })
		}
		if i < 0 {
			return nil, nil
		}
		return key{i}, nil
	}
	var k key
	for _, name := range names {
		i, err := findColumn(t, name, "id")
		if err != nil {
			return nil, err
		}
		k = append(k, i)
	}
	return k, nil
}

// findColumn looks a name up in the header, which must be the current row.
func findColumn(t *table, name, purpose string) (int, error) {
	if i := slices.Index(t.names, strings.TrimSpace(name)); i >= 0 {
		return i, nil
	}
	const most = 20
	var known []string
	for _, name := range t.names[:min(len(t.names), most)] {
		known = append(known, record.Quote(name))
	}
	if len(t.names) > most {
		known = append(known, "…")
	}
	return 0, t.rowError(fmt.Errorf("there is no column %s to take the %s from; the header has %s",
		record.Quote(name), purpose, strings.Join(known, ", ")))
}

// id returns the current row's id. Several cells are joined as CSV joins them,
// so that different cells never give the same id.
func (k key) id(t *table) (string, error) {
	if len(k) == 0 {
		return strconv.Itoa(t.row), nil
	}
	var id string
	for n, i := range k {
		part := t.cells[i]
		if isBlank(part) {
			return "", t.cellError(i, errors.New("the id is empty"))
		}
		if len(k) > 1 && strings.ContainsAny(part, `,"`) {
			part = `"` + strings.ReplaceAll(part, `"`, `""`) + `"`
		}
		if n > 0 {
			id += ","
		}
		id += part
	}
	if len(id) > record.MaxID {
		return "", t.cellError(k[0], fmt.Errorf("the id has %d bytes, and the limit is %d", len(id), record.MaxID))
	}
	return id, nil
}
