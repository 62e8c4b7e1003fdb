package importer

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// plan is what the first pass settles. Its numbers are places among the columns.
type plan struct {
	columns []column
	key     []int // none for row numbers
	// guessedKey is set if the key is a column that may be unique only by chance.
	guessedKey bool
	clock      clock
	lat, lon   int // -1 without a position
}

// column is one column of the file, and what becomes of it.
type column struct {
	*infer.Column
	cell.Spelling
	// stored is set if it is an attribute, and attr is then its place in Summary.Columns.
	stored bool
	attr   record.Attr
	// inherited is set if its type is the collection's, and no choice of this import.
	inherited bool
}

// survey is the first pass.
type survey struct {
	*Import
	evidence []*infer.Column
	ids      idEvidence
	rows     int // without faults of form
}

func (im *Import) survey(ctx context.Context) error {
	s := &survey{Import: im}
	err := im.file.Each(ctx, im.progress(0), func(row *rows.Row) error {
		if s.grow(); row.Fault == nil {
			s.observe(row)
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.grow()
	for i, c := range im.file.Columns {
		s.evidence[i].Column = c
	}
	im.Summary.Layout, im.Summary.Warnings = im.file.Layout, im.file.Remarks
	for _, step := range []func() error{s.findKey, s.fixTypes, s.findClock, s.findPosition, s.settle, s.settleClock, s.settlePosition, s.countAttributes} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (s *survey) observe(row *rows.Row) {
	s.rows++
	for _, c := range row.Cells {
		s.evidence[c.Column].Observe(c)
		s.ids.observe(c)
	}
}

// grow keeps up with the columns, of which a JSON file may add one in any row.
func (s *survey) grow() {
	for i := len(s.evidence); i < len(s.file.Columns); i++ {
		s.evidence = append(s.evidence, new(infer.Column))
		if s.opts.ID == nil && !s.opts.NumberRows {
			s.ids.consider(i, s.file.Columns[i].Name)
		}
	}
}

// lookUp returns the place of a column, or -1. An exact name wins over one in
// another case, and a column with the given role over one without.
func (s *survey) lookUp(name string, role rows.Role) int {
	for _, same := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		for _, role := range []rows.Role{role, rows.Attribute, rows.ID} {
			if i := slices.IndexFunc(s.file.Columns, func(c rows.Column) bool { return c.Role == role && same(c.Name, name) }); i >= 0 {
				return i
			}
		}
	}
	return -1
}

// find returns the places of the columns that a flag names.
func (s *survey) find(names []string, role rows.Role, flag string) ([]int, error) {
	var places []int
	for _, name := range names {
		i := s.lookUp(name, role)
		if i < 0 {
			i = s.lookUp(rows.Tidy(name), role)
		}
		if i < 0 {
			return nil, fmt.Errorf("%s names %s, but the file's columns are %s", flag, record.Quote(name), Quoted(s.names(nil)))
		}
		places = append(places, i)
	}
	return places, nil
}

// names returns those of the columns at some places, or for nil of all.
func (s *survey) names(places []int) (names []string) {
	for _, i := range places {
		names = append(names, s.evidence[i].Name)
	}
	for i := 0; places == nil && i < len(s.evidence); i++ {
		names = append(names, s.evidence[i].Name)
	}
	return names
}

// Quoted lists the first few of some names, for a message.
func Quoted(names []string) string {
	const most = 30
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, record.Quote(name))
	}
	if len(names) > most {
		quoted = append(quoted, "…")
	}
	return cmp.Or(strings.Join(quoted, ", "), "none")
}

// fixTypes gives each column the collection's name and type for it, or else the
// type that a flag or the file states.
func (s *survey) fixTypes() error {
	declared, err := clientvalue.Types(s.existing)
	if err != nil {
		return err
	}
	s.columns = make([]column, len(s.evidence))
	for _, name := range slices.Sorted(maps.Keys(s.opts.Types)) {
		places, err := s.find([]string{name}, rows.Attribute, "--type")
		if err != nil {
			return err
		}
		s.evidence[places[0]].Want = s.opts.Types[name]
	}
	taken := map[string]bool{}
	for _, c := range s.evidence {
		taken[c.Name] = taken[c.Name] || c.Role == rows.Attribute
	}
	for i, c := range s.evidence {
		if s.columns[i] = (column{Column: c, stored: s.isAttribute(i)}); !s.columns[i].stored {
			if c.Want = record.String; c.Role == rows.Expiry {
				c.Want = record.Time
			}
			continue
		}
		if c.Role != rows.Attribute {
			c.Name = freeName(c.Name, taken)
		} else if _, known := declared[c.Name]; !known && !c.Exact {
			c.Name = inCaseOf(declared, c.Name, taken)
		}
		taken[c.Name] = true
		has := declared[c.Name]
		if has != record.Missing && c.Want != record.Missing && has != c.Want {
			return fmt.Errorf("--type makes %s a %v, but the collection has it as a %v; import into another collection", record.Quote(c.Name), c.Want, has)
		}
		s.columns[i].inherited, c.Want = has != record.Missing && c.Want == record.Missing, cmp.Or(has, c.Want, c.Stated)
	}
	return nil
}

// isAttribute is false for a column that only says id, and gives the ids.
func (s *survey) isAttribute(i int) bool {
	c := s.evidence[i]
	isOnlyID := slices.Equal(s.key, []int{i}) && c.Want == record.Missing &&
		(c.Role == rows.ID || !c.Exact && strings.EqualFold(c.Name, "id"))
	return c.Role != rows.Value && c.Role != rows.Expiry && !isOnlyID
}

func freeName(name string, taken map[string]bool) string {
	free := name
	for n := 2; taken[free]; n++ {
		free = fmt.Sprint(name, " ", n)
	}
	return free
}

// inCaseOf returns the collection's spelling of a name, unless another column has that.
func inCaseOf(declared map[string]record.Type, name string, taken map[string]bool) string {
	for _, known := range slices.Sorted(maps.Keys(declared)) {
		if strings.EqualFold(known, name) && !taken[known] {
			return known
		}
	}
	return name
}

func (s *survey) settle() error {
	verdicts, err := infer.Settle(s.evidence, s.opts.Habits, s.file.Layout.Separator)
	if err != nil {
		return err
	}
	s.Summary.Columns = []Column{}
	for i, v := range verdicts {
		c := &s.columns[i]
		if c.Spelling = v.Spelling; !c.stored {
			continue
		}
		if v.Doubt != "" {
			s.warnf("%s %s", record.Quote(c.Name), v.Doubt)
		}
		if v.Type == record.Missing {
			if c.stored = false; !c.Unnamed {
				s.Summary.Empty = append(s.Summary.Empty, c.Name)
			}
			continue
		}
		example, _ := c.read(c.First) // If it is unfit, it is reported as that.
		c.attr = s.addAttribute(Column{
			Name: c.Name, Type: client.Type(v.Type.String()), Missing: s.rows - c.Filled(v.Type), Example: clientvalue.Of(example), Note: v.How,
		})
	}
	return nil
}

// addAttribute returns a number that is good if countAttributes passes.
func (im *Import) addAttribute(c Column) record.Attr {
	im.Summary.Columns = append(im.Summary.Columns, c)
	return record.Attr(len(im.Summary.Columns) - 1)
}

// countAttributes refuses a file that would take the collection past its limit.
func (im *Import) countAttributes() error {
	count := len(im.existing.Attributes)
	for _, c := range im.Summary.Columns {
		if im.existing.Attributes[c.Name] == "" {
			count++
		}
	}
	if count > record.MaxAttrs {
		return fmt.Errorf("the collection would have %d attributes, and the limit is %d; drop some columns", count, record.MaxAttrs)
	}
	return nil
}
