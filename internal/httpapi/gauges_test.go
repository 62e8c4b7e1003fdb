package httpapi

import (
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

func cutOnce(name string, at record.Value) api.CollectionGauges {
	return api.CollectionGauges{Fairness: api.Fairness{Collection: name, Regions: []api.Region{
		{Group: 0, Bounds: map[string][2]api.Value{"x": {{}, {Value: at}}}},
		{Group: 1, Bounds: map[string][2]api.Value{"x": {{Value: at}, {}}}},
	}}}
}

func TestOnlyCutsThatAreNumbersOrTimesAreGauges(t *testing.T) {
	f := serve(t, defaultLimits)
	noon, err := record.StringValue("1970-01-01T12:00:00.5Z").As(record.Time)
	if err != nil {
		t.Fatal(err)
	}
	f.store.gauges = api.Gauges{Plans: 3, Planning: 1500 * time.Millisecond, Collections: []api.CollectionGauges{
		cutOnce("int", record.IntValue(-4)), cutOnce("time", noon), cutOnce("string", record.StringValue("7")), cutOnce("null", ""),
	}}
	page := f.do("GET /metrics", "")
	f.expectOK(page, `parterre_cut{axis="x",collection="int",region="0"} -4`+"\n")
	f.expectOK(page, `parterre_cut{axis="x",collection="time",region="0"} 43200.5`+"\n")
	f.expectOK(page, "parterre_plans_total 3\n")
	f.expectOK(page, "parterre_plan_seconds_total 1.5\n")
	if cuts := strings.Count(page.body, "parterre_cut{"); cuts != 2 {
		t.Errorf("%d cuts are shown", cuts)
	}
}
