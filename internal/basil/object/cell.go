package object

import (
	"math"
	"strconv"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// Cell names a square of the map. The names are stored.
type Cell string

// Nowhere is the one cell of all the devices that have no position.
const Nowhere Cell = "nowhere"

// rows makes a cell 200 m from south to north.
const rows = 100_000

// CellOf returns the cell of a position. A row has as many cells as keeps them
// about as wide as they are tall.
func CellOf(p *wire.Point) Cell {
	if p == nil {
		return Nowhere
	}
	row := min(int((p.Lat+90)/180*rows), rows-1)
	columns := int(2 * rows * math.Sin((float64(row)+0.5)/rows*math.Pi))
	column := int((p.Lon+180)/360*float64(columns)) % columns
	return Cell(strconv.Itoa(row) + "/" + strconv.Itoa(column))
}
