package cql

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/geo"
	"github.com/parterre-kv/parterre/internal/record"
)

// Each random filter comes with its meaning, worked out the slow and obvious
// way: three truth values, fractions, regular expressions and whole numbers.
func TestAgreesWithNaiveEvaluator(t *testing.T) {
	seeds := 3000
	if testing.Short() {
		seeds = 300
	}
	attributes := slices.Clone(fleet.Attributes())
	attributes[7].Type, attributes[8].Type = record.Int, record.Int
	schemas := []*record.Schema{fleet, record.NewSchema(attributes, "", "")}

	outcomes := map[truth]int{}
	for seed := range seeds {
		g := &generator{Rand: rand.New(rand.NewPCG(uint64(seed), 0))}
		schema := schemas[seed%2]
		text, meaning := g.expression(g.IntN(5))
		f := throughTheWire(t, compile(t, schema, text, g.params...))
		for range 40 {
			r := g.row()
			rec, want := r.record(t, schema), meaning(r)
			if got := f.Match(rec); got != (want == yes) {
				t.Fatalf("seed %d: %s with %v is %v for %v, but Match is %v", seed, text, g.params, want, r, got)
			}
			checkBoxes(t, f, rec)
			outcomes[want]++
		}
	}
	if min(outcomes[yes], outcomes[no], outcomes[unknown]) < seeds {
		t.Errorf("the generator is lopsided: %v", outcomes)
	}
}

type meaning func(row) truth

type generator struct {
	*rand.Rand
	params args
}

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) text(alphabet ...string) string {
	var text string
	for range g.IntN(5) {
		text += pick(g, alphabet...)
	}
	return text
}

func (g *generator) set() []string {
	set := []string{}
	for range g.IntN(4) {
		set = append(set, pick(g, "", "a", "b", "ab"))
	}
	return set
}

func (g *generator) value(attr string) any {
	switch attr {
	case "battery":
		return pick(g, -math.MaxFloat64, -1<<63, -1.5, 0, 0.5, 1, 2, 1<<53, 1<<53+2, 1<<63, float64(g.IntN(200)))
	case "riders":
		return pick(g, math.MinInt64, -2, -1, 0, 1, 2, 1<<53, 1<<53+1, math.MaxInt64, g.Int64N(200))
	case "name":
		return g.text("a", "a", "b", "é", "%", "'", "\x00")
	case "active":
		return g.IntN(2) == 0
	case "seen":
		return time.Unix(g.Int64N(3)-1, g.Int64N(2))
	case "lat":
		return pick(g, -90, 89, 90, 91, g.IntN(9)-4, g.IntN(9)-4, g.IntN(9)-4)
	case "lon":
		return pick(g, -180, -179, 179, 180, g.IntN(9)-4, g.IntN(9)-4, g.IntN(9)-4, g.IntN(9)-4)
	}
	return g.set()
}

func (g *generator) row() row {
	r := row{}
	for _, attr := range []string{"battery", "riders", "name", "active", "seen", "lat", "lon", "tags"} {
		if g.IntN(6) > 0 {
			r[attr] = g.value(attr)
		}
	}
	return r
}

// operand returns a value to compare attr with, written out or as a placeholder.
func (g *generator) operand(attr string) (string, any) {
	v := g.value(attr)
	switch {
	case g.IntN(20) == 0:
		return g.placeholder(nil), nil
	case attr == "battery" || attr == "riders":
		v = g.value(pick(g, "battery", "riders"))
	}
	if f, ok := v.(float64); ok && math.Abs(f) >= 1<<53 {
		return fmt.Sprintf("%.1f", f), v
	}
	return g.literal(v), v
}

func (g *generator) placeholder(v any) string {
	g.params = append(g.params, v)
	return "?"
}

func (g *generator) literal(v any) string {
	if g.IntN(4) == 0 {
		return g.placeholder(v)
	}
	switch v := v.(type) {
	case string:
		return "'" + strings.ReplaceAll(v, "'", pick(g, `''`, `\'`)) + "'"
	case time.Time:
		return "TIMESTAMP('" + v.UTC().Format(time.RFC3339Nano) + "')"
	case []string:
		items := make([]string, len(v))
		for i, member := range v {
			items[i] = g.literal(member)
		}
		return "(" + strings.Join(items, ", ") + ")"
	}
	return fmt.Sprint(v)
}

func (g *generator) expression(depth int) (string, meaning) {
	if depth == 0 {
		return pick(g, g.comparison, g.comparison, g.like, g.sets, g.spatial)()
	}
	if g.IntN(4) == 0 {
		text, inner := g.expression(depth - 1)
		return "NOT " + text, func(r row) truth { return -inner(r) }
	}
	texts, terms := make([]string, 2+g.IntN(3)), []meaning{}
	for i := range texts {
		text, term := g.expression(depth - 1)
		texts[i], terms = text, append(terms, term)
	}
	if g.IntN(2) == 0 {
		return "(" + strings.Join(texts, " AND ") + ")", fold(slices.Min, terms...)
	}
	return "(" + strings.Join(texts, " OR ") + ")", fold(slices.Max, terms...)
}

func fold(combine func([]truth) truth, terms ...meaning) meaning {
	return func(r row) truth {
		values := make([]truth, len(terms))
		for i, term := range terms {
			values[i] = term(r)
		}
		return combine(values)
	}
}

func (g *generator) comparison() (string, meaning) {
	attr := pick(g, "battery", "riders", "name", "active", "seen")
	versus := func(op string) (string, meaning) {
		text, v := g.operand(attr)
		return text, func(r row) truth {
			if r[attr] == nil || v == nil {
				return unknown
			}
			return truthOf(strings.Contains(op, [...]string{"<", "=", ">"}[1+naiveOrder(r[attr], v)]))
		}
	}
	switch op := pick(g, "=", "<>", "<", "<=", ">", ">="); g.IntN(6) {
	case 0:
		return attr + " IS NULL", func(r row) truth { return truthOf(r[attr] == nil) }
	case 1:
		low, above := versus(">=")
		high, below := versus("<=")
		return attr + " BETWEEN " + low + " AND " + high, fold(slices.Min, above, below)
	case 2:
		items := make([]string, pick(g, 1, 2, 3, 9, 300))
		terms := make([]meaning, len(items))
		for i := range items {
			items[i], terms[i] = versus("=")
		}
		return attr + " IN (" + strings.Join(items, ",") + ")", fold(slices.Max, terms...)
	case 3:
		text, m := versus(strings.NewReplacer("<", ">", ">", "<").Replace(op))
		return text + op + attr, m
	default:
		text, m := versus(op)
		return attr + op + text, m
	}
}

func naiveOrder(a, b any) int {
	if text, ok := a.(string); ok {
		return slices.Compare([]rune(text), []rune(b.(string)))
	}
	exactly := func(v any) *big.Float {
		switch v := v.(type) {
		case float64:
			return big.NewFloat(v)
		case time.Time:
			return new(big.Float).SetInt64(v.UnixNano())
		case bool:
			return big.NewFloat(float64(truthOf(v)))
		}
		return new(big.Float).SetInt64(v.(int64))
	}
	return exactly(a).Cmp(exactly(b))
}

func (g *generator) like() (string, meaning) {
	pattern := g.text("a", "b", "é", "%", "%", "_", `\%`) + g.text("a", "%", "_")
	re := regexp.MustCompile("^" + strings.NewReplacer(`\%`, "%", "%", ".*", "_", ".").Replace(pattern) + "$")
	return "name LIKE " + g.literal(pattern), func(r row) truth {
		if name, ok := r["name"].(string); ok {
			return truthOf(re.MatchString(name))
		}
		return unknown
	}
}

func (g *generator) sets() (string, meaning) {
	list := g.set()
	subset := func(a, b []string) bool {
		return !slices.ContainsFunc(a, func(s string) bool { return !slices.Contains(b, s) })
	}
	tests := map[string]func(tags []string) bool{
		"A_CONTAINS(tags, %s)": func(tags []string) bool { return subset(list, tags) },
		"A_CONTAINS(%s, tags)": func(tags []string) bool { return subset(tags, list) },
		"A_OVERLAPS(tags, %s)": func(tags []string) bool {
			return slices.ContainsFunc(list, func(s string) bool { return slices.Contains(tags, s) })
		},
	}
	format := pick(g, "A_CONTAINS(tags, %s)", "A_CONTAINS(%s, tags)", "A_OVERLAPS(tags, %s)")
	return fmt.Sprintf(format, g.literal(list)), func(r row) truth {
		if tags, ok := r["tags"].([]string); ok {
			return truthOf(tests[format](tags))
		}
		return unknown
	}
}

func (g *generator) spatial() (string, meaning) {
	text, contains := pick(g, g.bbox, g.triangle, g.circle)()
	return text, func(r row) truth {
		lat, hasLat := r["lat"].(int)
		lon, hasLon := r["lon"].(int)
		if !hasLat || !hasLon || lat > 90 {
			return unknown
		}
		return truthOf(contains(float64(lon), float64(lat)))
	}
}

// lonLat returns whole or half degrees, with which floats calculate exactly.
func (g *generator) lonLat() (x, y float64) {
	return min(float64(g.value("lon").(int))+pick(g, 0, 0.5), 180), min(float64(g.value("lat").(int))+pick(g, 0, 0.5), 90)
}

func (g *generator) bbox() (string, func(x, y float64) bool) {
	west, y1 := g.lonLat()
	east, y2 := g.lonLat()
	south, north := min(y1, y2), max(y1, y2)
	text := fmt.Sprintf("S_INTERSECTS(position, BBOX(%s, %v, %v, %v))", g.literal(west), south, east, north)
	return text, func(x, y float64) bool {
		return south <= y && y <= north && (west <= x && x <= east || west > east && (west <= x || x <= east))
	}
}

func (g *generator) triangle() (string, func(x, y float64) bool) {
	ax, ay := g.lonLat()
	bx, by := g.lonLat()
	cx, cy := g.lonLat()
	if (bx-ax)*(cy-ay) == (by-ay)*(cx-ax) {
		return g.triangle()
	}
	text := fmt.Sprintf("S_INTERSECTS(POLYGON((%v %v, %v %v, %v %v, %[1]v %[2]v)), position)", ax, ay, bx, by, cx, cy)
	return text, func(x, y float64) bool {
		sides := []float64{(bx-ax)*(y-ay) - (by-ay)*(x-ax), (cx-bx)*(y-by) - (cy-by)*(x-bx), (ax-cx)*(y-cy) - (ay-cy)*(x-cx)}
		return slices.Min(sides) >= 0 || slices.Max(sides) <= 0
	}
}

func (g *generator) circle() (string, func(x, y float64) bool) {
	lon, lat := g.lonLat()
	metres := pick(g, 0, 2e5, 5e5, 1e7, 3e7)
	text := fmt.Sprintf("DWITHIN(position, POINT(%v %v), %s)", lon, lat, g.literal(metres))
	return text, func(x, y float64) bool { return geo.Distance(lat, lon, y, x) <= metres }
}
