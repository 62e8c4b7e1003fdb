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
		if i := lookUp(t.names, "id"); i >= 0 {
			return key{i}, nil
		}
		return nil, nil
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

// lookUp returns the place of a name, or else of the first that differs from it
// only in case, or else -1.
func lookUp(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// findColumn looks a name up in the header, which must be the current row.
func findColumn(t *table, name, purpose string) (int, error) {
	i, err := findName(t.names, name, purpose)
	if err != nil {
		return 0, t.rowError(err)
	}
	return i, nil
}

func findName(names []string, name, purpose string) (int, error) {
	if i := lookUp(names, strings.TrimSpace(name)); i >= 0 {
		return i, nil
	}
	const most = 20
	var known []string
	for _, name := range names[:min(len(names), most)] {
		known = append(known, record.Quote(name))
	}
	if len(names) > most {
		known = append(known, "…")
	}
	return 0, fmt.Errorf("there is no column %s to take the %s from; the header has %s",
		record.Quote(name), purpose, strings.Join(known, ", "))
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
