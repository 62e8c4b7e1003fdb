package report

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/page"
)

func at(seconds int64) time.Time { return time.Unix(seconds, 0) }

func bounds(low, high client.Value) map[string][2]client.Value {
	return map[string][2]client.Value{"lon": {low, high}}
}

func busy() client.Fairness {
	cut := client.Float(-97.5)
	return client.Fairness{
		Collection: "fleet", Axis: "lon", Epoch: 9, RecordsJFI: 0.8,
		Now:    client.Load{Time: at(50), Updates: 30, Searches: 10, Rho: 0.25, UpdatesJFI: 0.9, SearchesJFI: 0.5, WeightedJFI: 0.8, BusiestOverMean: 1.5},
		Uneven: &client.Uneven{Cause: "hot_id", Detail: "One record takes most writes."},
		Regions: []client.Region{
			{Group: 0, Bounds: bounds(client.Null(), cut), Records: 1, UpdateTouches: 20, SearchTouches: 7},
			{Group: 1, Bounds: bounds(cut, client.Null()), Records: 3, UpdateTouches: 10},
		},
		Servers: []client.ServerLoad{{Name: "a", Up: true, Messages: 27, TotalMessages: 4000}, {Name: "b", Group: 1}},
		History: []client.Load{
			{Time: at(5), Updates: 100, UpdatesJFI: 0.5, SearchesJFI: 1, WeightedJFI: 0.5, BusiestOverMean: 2},
			{Time: at(10), Updates: 100, Searches: 100, Rho: 0.5, UpdatesJFI: 1, SearchesJFI: 0.75, WeightedJFI: 0.875, BusiestOverMean: 1.25},
			{Time: at(45), Searches: 100, Rho: 1, UpdatesJFI: 1, SearchesJFI: 0.5, WeightedJFI: 0.5, BusiestOverMean: 2},
		},
		Decisions: []client.Decision{
			{Time: at(1), Epoch: 7, Reason: "request", Axis: "lon", Cuts: []client.Value{client.Null()}},
			{Time: at(6), Epoch: 8, Reason: "axis", Axis: "serial", Cuts: []client.Value{client.Int(1<<62 + 1)}, RecordsMoved: 2},
			{Time: at(20), Epoch: 9, Reason: "drift", Detail: "It moved.", Axis: "lon", Cuts: []client.Value{cut},
				JFIBefore: 0.5, JFIPlanned: 1, JFIAfter: 0.98, RecordsMoved: 3},
		},
	}
}

// written returns the report's files by name.
func written(t *testing.T, f client.Fairness) map[string]string {
	t.Helper()
	paths, err := Write(filepath.Join(t.TempDir(), "new", "folder"), f)
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		files[filepath.Base(path)] = string(content)
	}
	return files
}

func has(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in %.300q", part, text)
		}
	}
}

func TestFiles(t *testing.T) {
	files := written(t, busy())
	for name, want := range map[string]string{
		"summary.csv": `collection,period,time,updates,searches,rho,jfi_updates,jfi_searches,jfi_weighted,busiest_over_mean,jfi_records,axis,epoch,uneven
fleet,now,1970-01-01T00:00:50Z,30,10,0.25,0.9,0.5,0.8,1.5,0.8,lon,9,hot_id
fleet,history,1970-01-01T00:00:50Z,200,200,0.5,0.75,0.625,0.6875,1.625,,,,
`,
		"regions.csv": `region,axis,low,high,records,update_touches,search_touches
0,lon,,-97.5,1,20,7
1,lon,-97.5,,3,10,0
`,
		"servers.csv": `server,group,state,messages,total_messages
a,0,up,27,4000
b,1,down,,
`,
		"history.csv": `time,updates,searches,rho,jfi_updates,jfi_searches,jfi_weighted,busiest_over_mean
1970-01-01T00:00:05Z,100,0,0,0.5,,0.5,2
1970-01-01T00:00:10Z,100,100,0.5,1,0.75,0.875,1.25
1970-01-01T00:00:45Z,0,100,1,,0.5,0.5,2
`,
		"decisions.csv": `time,epoch,reason,axis,jfi_before,jfi_planned,jfi_after,records_moved,detail
1970-01-01T00:00:01Z,7,request,lon,,,,0,
1970-01-01T00:00:06Z,8,axis,serial,,,,2,
1970-01-01T00:00:20Z,9,drift,lon,0.5,1,0.98,3,It moved.
`,
		"cuts.csv": `time,epoch,axis,cut,type,value
1970-01-01T00:00:01Z,7,lon,1,null,
1970-01-01T00:00:06Z,8,serial,1,int,4611686018427387905
1970-01-01T00:00:20Z,9,lon,1,float,-97.5
`,
	} {
		if files[name] != want {
			t.Errorf("%s is\n%swant\n%s", name, files[name], want)
		}
	}
	has(t, files["report.html"], "One record takes most writes.", ">0.800<", ">0.688<", ">1.50×<", "Cuts on lon", "Cuts on serial", "is down has no bar", "a: 4,000<", "Records, 1: 75<")
}

func TestIdleIsNotFair(t *testing.T) {
	f := busy()
	f.Now = client.Load{Time: at(50), Searches: 2, Rho: 1, UpdatesJFI: 1, SearchesJFI: 1, WeightedJFI: 1, BusiestOverMean: 1}
	f.Regions[0].UpdateTouches, f.Regions[0].SearchTouches, f.Regions[1].UpdateTouches = 0, 0, 0
	files := written(t, f)
	has(t, files["summary.csv"], ",0,2,1,,,,,0.8,lon,", ",0.6875,")
	has(t, files["report.html"], "Idle: ", `"value">0.688<`)
	if strings.Contains(files["report.html"], `"value">1.00`) {
		t.Error("a headline claims a perfect figure")
	}
}

func TestAFreshMoveIsPointedOut(t *testing.T) {
	for seconds, want := range map[int64]bool{24: true, 26: false} {
		f := busy()
		f.Now.Time = at(seconds)
		if got := strings.Contains(written(t, f)["report.html"], "have just moved"); got != want {
			t.Errorf("%d s after a move, the note is there: %v", seconds-20, got)
		}
	}
}

func TestAnEmptyCollectionOnOneServer(t *testing.T) {
	files := written(t, client.Fairness{Collection: "new", RecordsJFI: 1, Now: client.Load{Time: at(0), WeightedJFI: 1}, Regions: []client.Region{{}}})
	has(t, files["summary.csv"], "Z,0,0,,,,,,,,0,\n", "Z,0,0,,,,,,,,,\n")
	has(t, files["report.html"], "one group", "No operations are on record", "No repartition is on record")
}

func TestNamesStayText(t *testing.T) {
	const name = "=<b>"
	f := busy()
	f.Collection, f.Servers[0].Name, f.Uneven.Detail = name, name, name
	f.Decisions[0] = client.Decision{Reason: name, Detail: name, Axis: name, Cuts: []client.Value{client.String(name)}}
	files := written(t, f)
	for file, want := range map[string]int{"summary.csv": 2, "servers.csv": 1, "decisions.csv": 3, "cuts.csv": 2, "report.html": 0} {
		if all, safe := strings.Count(files[file], name), strings.Count(files[file], "'"+name); all != want || safe != want {
			t.Errorf("%s has the name %d times, %d of them disarmed; want %d", file, all, safe, want)
		}
	}
	has(t, files["report.html"], "Cuts on =&lt;b&gt;")
}

func points(s page.Series) string {
	var text []string
	for _, p := range s.Points {
		text = append(text, fmt.Sprint(p.X, ":", p.Y))
	}
	return strings.Join(text, " ")
}

func TestIdleTimeIsAGapInTheHistory(t *testing.T) {
	if got, want := points(historyCharts(busy())[0].Series[0]), "5:0.5 10:0.875 45:NaN 45:0.5"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCutsOfEveryTypeAreDrawnWhileTheyLast(t *testing.T) {
	for want, cuts := range map[string][2]client.Value{
		"1:2.5 2:NaN 3:NaN 9:NaN": {client.Float(2.5), client.Null()},
		"1:-4 2:NaN 3:4 9:NaN":    {client.Int(-4), client.Int(4)},
		"1:70 2:NaN 3:80 9:NaN":   {client.Time(at(70)), client.Time(at(80))},
		"1:1 2:NaN 3:0 9:NaN":     {client.String("pear"), client.String("fig")},
		"1:0 2:NaN 3:1 9:NaN":     {client.Bool(false), client.Bool(true)},
	} {
		charts := cutCharts(client.Fairness{Now: client.Load{Time: at(9)}, Decisions: []client.Decision{
			{Time: at(1), Axis: "x", Cuts: cuts[:1]},
			{Time: at(2), Axis: "other", Cuts: []client.Value{client.String("grape")}},
			{Time: at(3), Axis: "x", Cuts: cuts[1:]},
		}})
		if got := points(charts[0].Series[0]); got != want || len(charts) != 2 {
			t.Errorf("%v: got %s in %d charts, want %s in 2", cuts, got, len(charts), want)
		}
	}
}

func TestABadFolderIsNamed(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "file")
	if os.WriteFile(file, nil, 0o600) != nil || os.Mkdir(filepath.Join(dir, "cuts.csv"), 0o700) != nil {
		t.Fatal("cannot prepare the folder")
	}
	for out, want := range map[string]string{file: "cannot make the folder " + file, dir: "cannot write " + filepath.Join(dir, "cuts.csv")} {
		_, err := Write(out, busy())
		has(t, fmt.Sprint(err), want)
	}
}
