package importer

import (
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
)

func typed(name string, t record.Type) Options {
	return Options{Types: map[string]record.Type{name: t}}
}

func habits(h infer.Habits) Options { return Options{Habits: h} }

func TestTypes(t *testing.T) {
	many := "id,n\n" + strings.Repeat("a,1\n", 50_000)
	checkSamples(t, map[string]sample{
		"a late word":         {text: many + "b,lots", want: `a: n="1" | b: n="lots"`, warning: `line 50002 has "lots"; with --type n=float`},
		"a late zero":         {text: many + "b,007", want: `a: n="1" | b: n="007"`},
		"a late long number":  {text: many + "b,9007199254740993", want: `a: n=1 | b: n=9007199254740993`},
		"a late first number": {text: "id,n\n" + strings.Repeat("a,NA\n", 5000) + "b,2", want: `a: | b: n=2`},
		"long and a fraction": {text: "n\n0.5\n9007199254740993", want: `1: n="0.5" | 2: n="9007199254740993"`, warning: "which a float would round"},
		"too long for an int": {text: "id,iccid\na,89014103211118510720", want: `a: iccid="89014103211118510720"`, warning: "is text"},
		"only NA":             {text: "id,n\na,NA", want: "a:", warning: "--type n=string keeps them"},
		"NA kept":             {text: "id,n\na,NA", opts: typed("N", record.String), want: `a: n="NA"`},
		"codes by name":       {text: "id,Zip Code,status_code\na,10001,404", want: `a: Zip Code="10001" status_code=404`},
		"a padded month":      {text: "id,month,lat,lon\na,06,05.5,007", want: "a: lat=5.5 lon=7 month=6"},
		"plus signs":          {text: "id,tel,change\na,+4420,+2\nb,+4421,−1", want: `a: change=2 tel="+4420" | b: change=-1 tel="+4421"`},
		"units in cells":      {text: "id,w\na,5 kg", want: `a: w="5 kg"`, warning: `line 2 has "5 kg"`},
		"a code with an E":    {text: "id,code,n\na,1E5,1E5", want: `a: code="1E5" n=100000`},
		"padded fractions":    {text: "id,t\na,05.5", want: `a: t="05.5"`, warning: "--type t=float"},
		"yes is text":         {text: "id,s\na,Yes", want: `a: s="Yes"`},
		"a flag":              {text: "id,n\na,1\nb,lots", opts: typed("n", record.Int), want: "a: n=1", bad: `line 3, column 2 ("n"): "lots" is not a number`},
		"a set":               {text: "id,tags\na,\"b, a\"", opts: typed("tags", record.Set), want: `a: tags=["a","b"]`},
		"a tag":               {text: "id,n::string\na,' 1 ", want: `a: n=" 1 "`},

		"the collection's":     {text: "id,ROUTE,n\na,1.50,2", existing: having(map[string]client.Type{"route": "string", "n": "int"}), want: `a: n=2 route="1.50"`},
		"against a flag":       {text: "id,n\na,2", existing: having(map[string]client.Type{"n": "int"}), opts: typed("n", record.String), refusal: "the collection has it as"},
		"zeros are never lost": {text: "id,n\na,007", existing: having(map[string]client.Type{"n": "float"}), bad: "would lose its leading zero"},
	})
}

func TestDecimalMarks(t *testing.T) {
	checkSamples(t, map[string]sample{
		"nothing tells":         {text: "id;n\na;1.234", refusal: `line 2, column 2 ("n"): "1.234" could be 1.234 or 1234, and nothing else in the file tells which; give --decimal`},
		"nor with tabs":         {text: "id\tn\na\t1,234", refusal: "--decimal"},
		"the flag tells":        {text: "id;n\na;1.234", opts: habits(infer.Habits{Mark: cell.Comma}), want: "a: n=1234"},
		"a later row tells":     {text: "id;n\na;1.234\nb;0,5", want: "a: n=1234 | b: n=0.5"},
		"another column tells":  {text: "id;n;m\na;1.234;0.5", want: "a: m=0.5 n=1.234"},
		"a position tells":      {text: "id;lat;lon;n\na;30.270;-97.740;1.234", want: "a: lat=30.27 lon=-97.74 n=1.234"},
		"semicolons tell":       {text: "id;n\na;1,234", want: "a: n=1.234"},
		"commas tell":           {text: "id,n,m\na,\"1,234\",1.234", want: "a: m=1.234 n=1234"},
		"each column its own":   {text: "id;n;m\na;0,5;0.5", want: "a: m=0.5 n=0.5"},
		"spaces":                {text: "id;n\na;1 234,5\nb;2\u00a0000", want: "a: n=1234.5 | b: n=2000"},
		"signs that disagree":   {text: "id,n,m\na,1.234,\"2,50\"", refusal: "--decimal"},
		"nor with semicolons":   {text: "id;ip\na;192.168.100.200", want: `a: ip="192.168.100.200"`, warning: "is text"},
		"a list is no number":   {text: "id,s,n\na,\"1,2\",0.5", want: `a: n=0.5 s="1,2"`, warning: "is text"},
		"nor is an address":     {text: "id,ip\na,192.168.100.200", want: `a: ip="192.168.100.200"`, warning: "is text"},
		"JSON's own are points": {text: `{"id":"a","n":1.234,"s":"0,5"}`, opts: habits(infer.Habits{Mark: cell.Comma}), want: "a: n=1.234 s=0.5"},
	})
}

func TestTimes(t *testing.T) {
	calendar := func(c cell.Calendar) Options { return habits(infer.Habits{Calendar: c}) }
	checkSamples(t, map[string]sample{
		"nothing tells": {text: "id,d\na,01/01/2024\nb,01/02/2024", refusal: `line 3, column 2 ("d"): no date in the file shows the order of those like "01/02/2024"; ` +
			"give --date-order dmy for 1 February 2024, or --date-order mdy for 2 January 2024"},
		"the flag tells":       {text: "id,d\na,01/02/2024", opts: calendar(cell.Calendar{Order: cell.MonthFirst}), want: "a: d=2024-01-02T00:00:00Z"},
		"another column tells": {text: "id,d,e\na,01/02/24,1/13/24", want: "a: d=2024-01-02T00:00:00Z e=2024-01-13T00:00:00Z"},
		"it does not matter":   {text: "id,d\na,02/02/2024", want: "a: d=2024-02-02T00:00:00Z"},
		"dashes":               {text: "id,d\na,17-04-18", refusal: "--date-order ymd for 18 April 2017"},
		"the last part varies": {text: "id,d\na,17/04/18\nb,17/04/19", refusal: "--date-order ymd"},
		"compact hours":        {text: "id,date\na,2017041822", want: "a: date=2017-04-18T22:00:00Z"},
		"both orders":          {text: "id,d\na,13/01/2024\nb,01/13/2024", want: `a: d="13/01/2024" | b: d="01/13/2024"`, warning: `line 3 has "01/13/2024"`},
		"no such day":          {text: "id,d\na,2023-02-28\nb,2023-02-29", opts: typed("d", record.Time), want: "a: d=2023-02-28T00:00:00Z", bad: "is not a time"},
		"the century":          {text: "id,d\na,31/12/68\nb,31/12/69", want: "a: d=2068-12-31T00:00:00Z | b: d=1969-12-31T00:00:00Z"},
		"another century":      {text: "id,d\na,31/12/68", opts: calendar(cell.Calendar{FirstYear: 1930}), want: "a: d=1968-12-31T00:00:00Z"},
		"a zone":               {text: "id,d,e\na,2024-01-02 09:00,2024-01-02T09:00Z", opts: calendar(cell.Calendar{Zone: time.FixedZone("", 9*3600)}), want: "a: d=2024-01-02T00:00:00Z e=2024-01-02T09:00:00Z"},
		"a zone's name":        {text: "id,d\na,2024-01-02 09:00 CST", want: `a: d="2024-01-02 09:00 CST"`, warning: "is text"},
		"in words":             {text: "id,d\na,\"Tue, April 18th, 2017 12:05 AM\"\nb,20170418T223140Z", want: "a: d=2017-04-18T00:05:00Z | b: d=2017-04-18T22:31:40Z"},
		"a version":            {text: "id,v\na,1.2.10", want: `a: v="1.2.10"`, warning: "is text"},
		"compact":              {text: "id,date,n\na,20170418,20170418", want: "a: date=2017-04-18T00:00:00Z n=20170418"},

		"epochs go by name":   {text: "id,createdAt,people\na,1517966773.84,1400000000", want: "a: createdAt=2018-02-07T01:26:13.84Z people=1400000000"},
		"nanoseconds":         {text: "id,ts\na,1517966773840000001", want: "a: ts=2018-02-07T01:26:13.840000001Z"},
		"a duration":          {text: "id,time\na,12.5", want: "a: time=12.5"},
		"an odd epoch":        {text: "id,time\na,1517966773\nb,0", want: "a: time=1517966773 | b: time=0", warning: "--type time=time"},
		"a small epoch":       {text: "id,x\na,86400", opts: typed("x", record.Time), refusal: "--epoch-unit"},
		"two units":           {text: "id,x\na,1517966773\nb,1517966773000", opts: typed("x", record.Time), refusal: "--epoch-unit"},
		"a spreadsheet's":     {text: "id,date\na,42843.75", want: "a: date=42843.75", warning: "--epoch-unit days"},
		"a spreadsheet's too": {text: "id,date\na,42843.75", opts: habits(infer.Habits{Unit: cell.Days}), want: "a: date=2017-04-18T18:00:00Z"},
	})
}

func TestIDs(t *testing.T) {
	checkSamples(t, map[string]sample{
		"the last row wins":  {text: "id,n\na,1\nb,2\na,3\n", want: "b: n=2 | a: n=3"},
		"row numbers":        {text: "n\n5\n\n5", want: "1: n=5 | 2: n=5"},
		"bad rows count":     {text: "n,m\n5,1\n6\n7,1", want: "1: m=1 n=5 | 3: m=1 n=7", bad: "line 3"},
		"as written":         {text: "ID\n1.0\n1\n01", want: "1.0: | 1: | 01:"},
		"the exact name":     {text: "ID,id\na,b\n", want: `b: ID="a"`},
		"kept by a flag":     {text: "id\n5", opts: typed("id", record.Int), want: "5: id=5"},
		"one that is unique": {text: "route_id,stopId\n1,x\n1,y", want: `x: route_id=1 stopId="x" | y: route_id=1 stopId="y"`},
		"a late repeat":      {text: "bus_id\n1\n2\n1", want: "1: bus_id=1 | 2: bus_id=2 | 3: bus_id=1", warning: "--id bus_id"},
		"numbers asked for":  {text: "id\nx", opts: Options{NumberRows: true}, want: `1: id="x"`},
		"in another case":    {text: "Bus,id\na,b\n", opts: Options{ID: []string{"bus"}}, want: `a: Bus="a" id="b"`},
		"no such column":     {text: "a,b\n", opts: Options{ID: []string{"c"}}, refusal: `--id names "c", but the file's columns are "a", "b"`},
		"empty":              {text: "id,n\na,1\n,1\n", want: "a: n=1", bad: `line 3, column 1 ("id"): the id is empty`},
		"too long":           {text: "id\n" + strings.Repeat("x", 513), bad: "the id has 513 bytes"},
		"joined ids never collide": {
			text: "a,b\n\"x,y\",z\nx,\"y,z\"\nx,y\n", opts: Options{ID: []string{"a", "b"}},
			want: `"x,y",z: a="x,y" b="z" | x,"y,z": a="x" b="y,z" | x,y: a="x" b="y"`,
		},
	})
}

func TestTheNewestRowIsKept(t *testing.T) {
	by := func(columns ...string) Options { return Options{Time: columns} }
	checkSamples(t, map[string]sample{
		"by instant, and the later row on a tie": {
			text: "id,at,n\na,2017-04-18T22:00:00-05:00,1\na,2017-04-19T01:00:00Z,2\nb,2017-04-19T00:00:00Z,3\nb,2017-04-18T19:00:00-05:00,4", opts: by("at"),
			want: "a: at=2017-04-19T03:00:00Z n=1 | b: at=2017-04-19T00:00:00Z n=4",
		},
		"no time is oldest":    {text: "id,at\na,1969-01-01\na,NA", opts: by("at"), want: "a: at=1969-01-01T00:00:00Z", warning: "there are 1, from line 3"},
		"a bad row never wins": {text: "id,at\na,2020-01-01\na,noon", opts: by("at"), want: "a: at=2020-01-01T00:00:00Z", bad: `line 3, column 2 ("at")`},
		"plain numbers":        {text: "id,seq\na,10\na,9", opts: by("seq"), want: "a: seq=10", warning: "plain numbers"},
		"an epoch by any name": {text: "id,x\na,1517966773", opts: by("x"), want: "a: x=2018-02-07T01:26:13Z"},
		"words":                {text: "id,x\na,noon", opts: by("x"), refusal: "--time needs times or numbers"},
		"the id is inferred":   {text: "bus_id,trip_id,at\n1,5,2020-01-02\n1,5,2020-01-01", opts: by("at"), want: "1: at=2020-01-02T00:00:00Z bus_id=1 trip_id=5"},
		"no bus is lost": {text: "bus_id,trip_id,at\na,1,2020-01-02\nb,1,2020-01-02", opts: by("at"), warning: "--id trip_id",
			want: `a: at=2020-01-02T00:00:00Z bus_id="a" trip_id=1 | b: at=2020-01-02T00:00:00Z bus_id="b" trip_id=1`},
		"a date's own offset": {text: "id,d,h\na,2017-04-18T00:00:00+09:00,5", opts: by("d", "h"), want: "a: d=2017-04-17T15:00:00Z h=5 time=2017-04-17T20:00:00Z"},
		"hours and minutes run together": {text: "id,d,h\na,2020-01-01,15\nb,2020-01-01,930", opts: by("d", "h"),
			want: "a: d=2020-01-01T00:00:00Z h=15 time=2020-01-01T00:15:00Z | b: d=2020-01-01T00:00:00Z h=930 time=2020-01-01T09:30:00Z"},
		"and seconds":        {text: "id,d,h\na,2020-01-01,93140", opts: by("d", "h"), want: "a: d=2020-01-01T00:00:00Z h=93140 time=2020-01-01T09:31:40Z"},
		"or is asked for":    {text: "at,bus_id,trip_id\n2020-01-02,1,5\n2020-01-01,1,5", opts: by("at"), refusal: "name one with --id"},
		"four columns":       {text: "id,y,m,d,h\na,1975,10,1,6\na,1975,9,30,18", opts: by("y", "m", "d", "h"), want: "a: d=1 h=6 m=10 time=1975-10-01T06:00:00Z y=1975"},
		"a date and a clock": {text: "id,d,time\na,13/1/20,1:05 PM\na,13/1/20,11:00 AM", opts: by("d", "time"), want: `a: d=2020-01-13T00:00:00Z time="1:05 PM" timestamp=2020-01-13T13:05:00Z`},
		"no such hour":       {text: "id,d,h\na,2020-01-01,25", opts: by("d", "h"), bad: `"2020-01-01", "25" make no time`},
	})
}

func TestThePosition(t *testing.T) {
	old := client.Description{Name: "old", Position: &client.Position{Lat: "y", Lon: "x"}}
	for _, c := range []struct {
		text     string
		opts     Options
		existing client.Description
		want     string
	}{
		{text: "Latitude (deg),LONGITUDE (deg)\n1,2", want: "Latitude (deg) LONGITUDE (deg)"},
		{text: "end_lat,startLng,startLat,end_lng\n1,2,3,4", want: "end_lat end_lng"},
		{text: "home_lat,home_lon,lat,long\n1,2,3,4", want: "lat long"},
		{text: `{"pos":{"lat":1,"lng":2}}`, want: "pos.lat pos.lng"},
		{text: "x,y\n1,2"},
		{text: "lat,long\nnorth,very"},
		{text: "x,y\n1,2", opts: Options{Position: []string{"Y", "x"}}, want: "y x"},
		{text: "x,y\n1,2", existing: old, want: "y x"},
		{text: cleanGeoJSON, existing: old, want: "y x"},
	} {
		summary, _, err := load(t, c.text, c.existing, c.opts)
		got := ""
		if p := summary.Position; p != nil {
			got = p.Lat + " " + p.Lon
		}
		if err != nil || got != c.want {
			t.Errorf("%q: got %q, %v; want %q", c.text, got, err, c.want)
		}
	}
	checkSamples(t, map[string]sample{
		"a word stays out": {text: "id,lat,lon\na,1,2\nb,north,2", want: "a: lat=1 lon=2", bad: `line 3, column 2 ("lat"): "north" is not a number`},
		"swapped":          {text: "id,lat,lon\na,-97,30", want: "a: lat=-97 lon=30", warning: "not found by place"},
		"another":          {text: "id,lat,lon\na,1,2", existing: old, want: "a: lat=1 lon=2", warning: `the collection's position is "y", "x"`},
		"text":             {text: "id,p,q\na,N,2", opts: Options{Position: []string{"p", "q"}}, refusal: "--position needs"},
	})
}
