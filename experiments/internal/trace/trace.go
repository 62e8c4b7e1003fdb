// Package trace turns a user's CSV file into a workload, in which each row is
// an update of its id. The file is read as an import would read it.
package trace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/importer"
	"github.com/parterre-kv/parterre/internal/record"
)

// longestClock leaves a time.Duration room to spare.
const longestClock = 200 * 365 * 24 * time.Hour

// Options says how to replay a file.
type Options struct {
	ID   []string // the columns of the id; by default one named id, or else the row's number
	Time string   // the column that orders the rows; by default the file's order stands
	Axis string   // by default the latitude, or else the first number, or else the first attribute
	// Rate is the operations to a simulated second. With Time, it may be 0 for
	// the file's own clock.
	Rate float64
}

// Trace is a file that is ready to replay. It never changes.
type Trace struct {
	// Attributes has the columns that hold anything, other than the id's.
	Attributes []importer.Column
	Axis       int
	IDColumns  []string // empty for row numbers
	Warnings   []string // of the import
	IDs        []string // of the records, by number

	rate float64
	// By row, in the order of replay.
	records []int
	clock   []time.Duration // nil if rate applies
	values  []float64       // one for each attribute

	sortedAxis []float64 // the axis of each row that has it
}

// Read reads a whole file.
func Read(ctx context.Context, in io.Reader, opts Options) (*Trace, error) {
	sheet, err := readSheet(ctx, in, opts)
	if err != nil {
		return nil, err
	}
	if len(sheet.rows) == 0 {
		return nil, errors.New("the file has a header but no rows")
	}
	t := &Trace{IDColumns: sheet.ID, Warnings: sheet.Warnings, rate: opts.Rate}
	var columns []int // of the attributes
	for i, c := range sheet.Columns {
		if !slices.Contains(sheet.ID, c.Name) {
			columns, t.Attributes = append(columns, i), append(t.Attributes, c)
		}
	}
	axis, err := chooseAxis(sheet, columns, opts.Axis)
	if err != nil {
		return nil, err
	}
	t.Axis = slices.Index(columns, axis)
	order := replayOrder(sheet)
	if opts.Rate == 0 && opts.Time != "" {
		if t.clock, err = clockOf(sheet.times, order); err != nil {
			return nil, err
		}
	}
	t.numberRecords(sheet.rows, order)
	return t, t.fill(ctx, sheet, order, columns)
}

// Rows returns how many rows there are.
func (t *Trace) Rows() int { return len(t.records) }

// replayOrder keeps rows of the same time in the file's order.
func replayOrder(sheet sheet) []int {
	order := make([]int, len(sheet.rows))
	for i := range order {
		order[i] = i
	}
	if sheet.times != nil {
		slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(sheet.times[a], sheet.times[b]), a-b) })
	}
	return order
}

func clockOf(times []record.Value, order []int) ([]time.Duration, error) {
	first, last := times[order[0]], times[order[len(order)-1]]
	if last.Time().Sub(first.Time()) > longestClock {
		return nil, fmt.Errorf("the times run from %v to %v, which is too long to simulate; give --rate to keep only their order", first, last)
	}
	clock := make([]time.Duration, len(order))
	for i, row := range order {
		clock[i] = times[row].Time().Sub(first.Time())
	}
	return clock, nil
}

func (t *Trace) numberRecords(rows []record.Record, order []int) {
	numbers := map[string]int{}
	for _, row := range order {
		id := rows[row].ID()
		number, known := numbers[id]
		if !known {
			number = len(t.IDs)
			numbers[id], t.IDs = number, append(t.IDs, strings.Clone(id)) // The id itself would keep its row alive.
		}
		t.records = append(t.records, number)
	}
}

func (t *Trace) fill(ctx context.Context, sheet sheet, order, columns []int) error {
	cells := make([][]record.Value, len(sheet.Columns))
	for i := range cells {
		cells[i] = make([]record.Value, len(order))
	}
	for i, row := range order {
		for column, v := range sheet.rows[row].Fields() {
			cells[column][i] = v
		}
	}
	t.values = make([]float64, len(order)*len(columns))
	for attribute, column := range columns {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		scaled := scale(cells[column])
		for i, v := range scaled {
			t.values[i*len(columns)+attribute] = v
		}
		if attribute == t.Axis {
			t.sortedAxis = slices.DeleteFunc(scaled, func(v float64) bool { return v == workload.Missing })
			slices.Sort(t.sortedAxis)
		}
	}
	return nil
}
