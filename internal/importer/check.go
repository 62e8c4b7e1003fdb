package importer

import (
	"context"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// census is what the second pass finds.
type census struct {
	// dropped tells, by row number less one, which rows are not to be stored.
	dropped []bool
	// first has the first few records, to compare with those that they would replace.
	first            []record.Record
	earliest, latest record.Value
	// claims is kept only if the key was guessed.
	claims map[string]claim
}

// claim is the row that an id stands for so far.
type claim struct {
	row  int
	time record.Value // sorts as the instants do, and first if it is missing
}

// check is the second pass.
func (im *Import) check(ctx context.Context) error {
	var (
		sum      = &im.Summary
		now      = time.Now().UnixMilli()
		claims   = map[string]claim{}
		untimed  oddRows
		offEarth oddRows
	)
	err := im.file.Each(ctx, im.progress(1), func(row *rows.Row) error {
		e, fault := im.entry(row)
		expired := fault == nil && e.Record.Expiry() != 0 && e.Record.Expiry() <= now
		switch im.dropped = append(im.dropped, fault != nil || expired); {
		case expired:
			sum.Expired++
			return nil
		case fault != nil:
			if sum.Bad++; sum.Bad <= MaxFaults {
				sum.Faults = append(sum.Faults, fault)
			}
			return nil
		}
		im.note(e)
		untimed.countIf(im.clock.columns != nil && e.Time == "", e)
		offEarth.countIf(im.isOffEarth(e.Record), e)
		if len(im.key) > 0 && !im.opts.EveryRow && !im.opts.Replay {
			im.contest(claims, e.Record.ID(), claim{row.Number, e.Time})
		}
		return nil
	})
	if im.guessedKey {
		im.claims = claims
	}
	sum.Rows, sum.Blank = len(im.dropped), im.file.Blank
	sum.Records = sum.Rows - sum.Superseded - sum.Expired - sum.Bad
	if im.clock.isJoined() {
		sum.Columns[im.clock.attr].Missing = untimed.count
	}
	if untimed.count > 0 {
		im.warnf("rows with no time count as the oldest; there are %d, from line %d", untimed.count, untimed.line)
	}
	if offEarth.count > 0 {
		im.warnf("rows whose latitude is beyond ±90 or longitude beyond ±180 are stored, but not found by place; there are %d, from line %d. --position names other columns, the latitude first",
			offEarth.count, offEarth.line)
	}
	return err
}

// oddRows counts rows that earn a warning.
type oddRows struct{ count, line int }

func (o *oddRows) countIf(odd bool, e Entry) {
	if !odd {
		return
	}
	if o.count++; o.count == 1 {
		o.line = e.Line
	}
}

func (im *Import) note(e Entry) {
	const compared = 20
	if len(im.first) < compared {
		im.first = append(im.first, e.Record)
	}
	if e.Time == "" {
		return
	}
	if im.earliest == "" && im.clock.isJoined() {
		im.Summary.Columns[im.clock.attr].Example = clientvalue.Of(e.Time)
	}
	if im.earliest == "" || e.Time < im.earliest {
		im.earliest = e.Time
	}
	im.latest = max(im.latest, e.Time)
}

func (im *Import) isOffEarth(rec record.Record) bool {
	if im.lat < 0 {
		return false
	}
	p := record.Position{Lat: im.columns[im.lat].attr, Lon: im.columns[im.lon].attr}
	_, _, onEarth := p.Of(rec)
	return !onEarth && rec.Get(p.Lat) != "" && rec.Get(p.Lon) != ""
}

// contest keeps the newer of two rows of an id, and on a tie the later.
func (im *Import) contest(claims map[string]claim, id string, later claim) {
	if earlier, taken := claims[id]; taken {
		im.Summary.Superseded++
		if later.time < earlier.time {
			im.dropped[later.row-1] = true
			return
		}
		im.dropped[earlier.row-1] = true
	}
	claims[strings.Clone(id)] = later // The id itself would keep its whole record alive.
}
