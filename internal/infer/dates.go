package infer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

var (
	orders     = [...]cell.Order{cell.DayFirst, cell.MonthFirst, cell.YearFirst}
	orderNames = map[cell.Order]string{cell.DayFirst: "day first", cell.MonthFirst: "month first", cell.YearFirst: "year first"}
)

func anyCalendar(order cell.Order) cell.Calendar {
	return cell.Calendar{Order: order, FirstYear: DefaultFirstYear, Zone: time.UTC}
}

// dates is the evidence that a column holds dates.
type dates struct {
	byOrder [len(orders)]tally
	// differs has, for each two orders, a cell that both read, but differently.
	differs [len(orders)][len(orders)]witness

	separator                 byte // of the first date that leaves its order open
	shortYears, withoutOffset bool
	// The first date, read day first, and whether others have another day or year.
	first               time.Time
	daysVary, yearsVary bool
}

func (d *dates) observe(c rows.Cell) {
	if d.byOrder[0].hopeless() && d.byOrder[1].hopeless() && d.byOrder[2].hopeless() {
		return
	}
	stamp, parsed := cell.ParseStamp(c.Text)
	var (
		times [len(orders)]time.Time
		fits  [len(orders)]bool
	)
	for i, order := range orders {
		if i > 0 && !stamp.IsOpen() {
			times[i], fits[i] = times[0], fits[0]
		} else if parsed {
			times[i], fits[i] = stamp.In(anyCalendar(order))
			fits[i] = fits[i] && times[i].Year() >= 0 && times[i].Year() <= 9999
		}
		d.byOrder[i].count(c, fits[i])
		for j := range i {
			if fits[i] && fits[j] && !times[i].Equal(times[j]) {
				d.differs[j][i].note(c)
			}
		}
	}
	if fits[0] {
		d.first = cmp.Or(d.first, times[0])
		d.daysVary, d.yearsVary = d.daysVary || times[0].Day() != d.first.Day(), d.yearsVary || times[0].Year() != d.first.Year()
	}
	if parsed {
		d.shortYears, d.withoutOffset = d.shortYears || stamp.ShortYear, d.withoutOffset || !stamp.HasOffset
		if stamp.IsOpen() && d.separator == 0 {
			d.separator = stamp.Separator
		}
	}
}

// contenders returns the places of the orders that fit most cells. Dates with
// dots are day first if they can be. Those with slashes seldom start with a short
// year, unless it is their last part that varies.
func (d *dates) contenders() []int {
	most := max(d.byOrder[0].fits, d.byOrder[1].fits, d.byOrder[2].fits)
	var best []int
	for i, order := range orders {
		unusual := d.separator == '.' || order == cell.YearFirst && d.separator != '-' && (d.daysVary || !d.yearsVary)
		if d.byOrder[i].fits == most && (best == nil || !unusual) {
			best = append(best, i)
		}
	}
	return best
}

func (d *dates) proves() cell.Order {
	if best := d.contenders(); len(best) == 1 && d.separator != 0 && d.byOrder[best[0]].misses == 0 {
		return orders[best[0]]
	}
	return ""
}

func (d *dates) best(f file) tally {
	if i := slices.Index(orders[:], f.given.Order); i >= 0 {
		return d.byOrder[i]
	}
	return d.byOrder[d.contenders()[0]]
}

func (c *Column) settleOrder(f file, v *Verdict) error {
	d := &c.dates
	best := d.contenders()
	if proven := slices.DeleteFunc(slices.Clone(best), func(i int) bool { return !f.orders[orders[i]] }); len(proven) > 0 {
		best = proven
	}
	v.Order = cmp.Or(f.given.Order, orders[best[0]])
	for _, rival := range best[1:] {
		if w := d.differs[best[0]][rival]; w.seen() && f.given.Order == "" {
			return c.askOrder(w, best, v.Calendar)
		}
	}
	if d.separator == 0 {
		v.Order = ""
	} else {
		v.assume("%s", orderNames[v.Order])
	}
	if d.shortYears {
		v.assume("years from %d to %d", v.FirstYear, v.FirstYear+99)
	}
	if d.withoutOffset {
		v.assume("in %v", v.Zone)
	}
	return nil
}

func (c *Column) askOrder(w witness, contenders []int, calendar cell.Calendar) error {
	stamp, _ := cell.ParseStamp(w.text)
	var choices []string
	for _, i := range contenders {
		calendar.Order = orders[i]
		t, _ := stamp.In(calendar)
		choices = append(choices, fmt.Sprintf("--date-order %s for %s", orders[i], t.Format("2 January 2006")))
	}
	return w.Errorf(c.Name, "no date in the file shows the order of those like %s; give %s", record.Quote(w.text), strings.Join(choices, ", or "))
}
