package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

func file(o rows.Options) Options { return Options{File: o} }

func TestCSV(t *testing.T) {
	var wide strings.Builder
	for i := range record.MaxAttrs + 1 {
		fmt.Fprintf(&wide, "c%d,", i)
	}
	checkSamples(t, map[string]sample{
		"quotes":                  {text: "id,s\na,\"x, \"\"y\"\"\r\nz\"\n", want: `a: s="x, \"y\"\nz"`},
		"quotes in text":          {text: "id,s\na,a 5\" disk\nb,\"Big\" Joe", want: `a: s="a 5\" disk" | b: s="\"Big\" Joe"`},
		"an apostrophe":           {text: "id,s\na,'s-Hertogenbosch", want: `a: s="'s-Hertogenbosch"`},
		"only a header":           {text: "id,n\n"},
		"one column":              {text: "name\nAnn\nBo\n", want: `1: name="Ann" | 2: name="Bo"`},
		"semicolons in text":      {text: "id,s\na,\"x;y\nu;v\nw;z\"", want: `a: s="x;y\nu;v\nw;z"`},
		"commas in names":         {text: "id;a, b, c\nx;1", want: "x: a, b, c=1"},
		"an unnamed index":        {text: ",n\n0,5\n1,6", want: "1: column 1=0 n=5 | 2: column 1=1 n=6"},
		"an unnamed middle":       {text: "id,,s\na,x,y\nb,u,v", want: `a: column 2="x" s="y" | b: column 2="u" s="v"`},
		"a name twice":            {text: "id,n,n\na,1,2", want: "a: n=1 n 2=2"},
		"a name on two lines":     {text: "id,\"top\r\nspeed\"\r\na,1", want: "a: top speed=1"},
		"years for names":         {text: "id,2019,2020\na,1,2", want: "a: 2019=1 2020=2"},
		"brackets in names":       {text: "[id],[n]\na,1", want: `a: [id]="a" [n]=1`},
		"a commented header":      {text: "# made today\n#k,n\na,1", want: `1: #k="a" n=1`},
		"a title of three cells":  {text: "Buses, Austin, April\nid,lat,lon\na,1,2", want: "a: lat=1 lon=2", warning: "taken for a title"},
		"in another language":     {text: "Busse; Bonn; April\nWagen;Tempo;Last\na;1;2", want: `1: Last=2 Tempo=1 Wagen="a"`, warning: "taken for a title"},
		"rows like headers":       {text: "en,de\nhouse,Haus\nname,Name\ncity,Stadt", want: `1: de="Haus" en="house" | 2: de="Name" en="name" | 3: de="Stadt" en="city"`},
		"a key like a name":       {text: "k,v\nhost,a\nname,b\nport,80", want: `1: k="host" v="a" | 2: k="name" v="b" | 3: k="port" v="80"`},
		"rows like comments":      {text: "#k,v\n#a,x\n#b,y", want: `1: #k="#a" v="x" | 2: #k="#b" v="y"`},
		"a count's name":          {text: "# of rooms,v\n1,x", want: `1: # of rooms=1 v="x"`},
		"a spaced first row":      {text: "k,v\n\nAnn,x\nBo,y\nCy,4", want: `1: k="Ann" v="x" | 2: k="Bo" v="y" | 3: k="Cy" v="4"`},
		"a title or a header":     {text: "fruit,,\napple,red,sweet\nlime,green,sour", want: `1: apple="lime" red="green" sweet="sour"`, warning: "taken for a title"},
		"a sentence above words":  {text: "Survey, spring\n\nk,v\nx,y", want: `1: k="x" v="y"`, warning: "taken for a title"},
		"and right above them":    {text: "Survey, spring, all\nname,v\nx,y", want: `1: name="x" v="y"`},
		"a title of one column":   {text: "My list\n\nname\nAnn", want: `1: name="Ann"`, warning: "taken for a title"},
		"commas everywhere":       {text: "a, b;c, d\n4,5;1,5", want: "1: a, b=4.5 c, d=1.5"},
		"one column of fractions": {text: "Preis\n1,5\n2,5", refusal: "--separator ';'"},
		"a preamble":              {text: "By,Ann\nDate,2017-04-18\n\nid,v\na,1", want: "a: v=1", warning: "taken for a title"},
		"a title above words":     {text: "Title,,By Ann\nname,city,land\nAnn,Rome,IT", want: `1: city="Rome" land="IT" name="Ann"`},
		"an unnamed last":         {text: "name,city,\nAnn,Rome,x\nBo,Oslo,y5", want: `1: city="Rome" column 3="x" name="Ann" | 2: city="Oslo" column 3="y5" name="Bo"`},
		"one name":                {text: "name,,\nAnn,Rome,IT", want: `1: column 2="Rome" column 3="IT" name="Ann"`},
		"NumPy's header":          {text: "# name,city\nAnn,Rome", want: `1: city="Rome" name="Ann"`},
		"R's row names":           {text: "a,b\nr1,1,2\nr2,3,4", want: `1: a=1 b=2 column 1="r1" | 2: a=3 b=4 column 1="r2"`, warning: "one cell less"},
		"units of every column":   {text: "t,temp\ns,degC\n0,20.5", want: "1: t=0 temp=20.5", warning: "units"},
		"a comment and Ctrl-Z":    {text: "id,n\na,1\n# pause\nb,5.\n\x1a", want: "a: n=1 | b: n=5", warning: "comments"},
		"quotes that join rows":   {text: "id\ts\n1\t\"big\n2\t5\"", want: `1: s="big\n2\t5"`, warning: "look like rows"},
		"units":                   {text: "id,w\n,kg\na,5", want: "a: w=5", warning: "line 2 was taken for the columns' units"},
		"totals":                  {text: "id,w\na,5\nTotal,5", want: "a: w=5 | Total: w=5", warning: `line 3 starts with "Total"`},
		"two files joined":        {text: "id,n\na,1\n\ufeffid,n\nb,2", want: "a: n=1 | b: n=2", warning: "the header appears 2 times"},
		"no header":               {text: "a,1.5\nb,2", refusal: `line 1, column 2: "1.5" looks like data`},
		"names given":             {text: "a,1.5", opts: file(rows.Options{Columns: []string{"id", "n"}}), want: "a: n=1.5"},
		"the header given":        {text: "say \"x,y\nid,1\na,2", opts: file(rows.Options{HeaderLine: 2}), want: "a: 1=2"},
		"the header is too far":   {text: "id", opts: file(rows.Options{HeaderLine: 3}), refusal: "line 3"},
		"the separator given":     {text: "id n\na 1", opts: file(rows.Options{Separator: ' '}), want: "a: n=1"},

		"a short row":     {text: "id,n\na,1\nb\nc,3", want: "a: n=1 | c: n=3", bad: `line 3, column 2 ("n"): the header has 2 cells, but the row has 1`},
		"a long row":      {text: "id,n\n\"a\nb\",1,2\n", bad: "line 3, column 3: the header has 2 cells, but the row has 3"},
		"a large record":  {text: "id,s\nb," + strings.Repeat("x", record.MaxSize), bad: "line 2: the row makes a record of 65542 bytes"},
		"an open quote":   {text: "id,n\na,\"open\nb,2\nc,3\n", refusal: `line 2, column 2 ("n"): the quote that opens this cell is not closed`},
		"two stray ones":  {text: "id,n\na,\"open\nb,\"again\n", refusal: `line 2, column 2 ("n"): the quote that opens`},
		"an endless row":  {text: "id,n\na," + strings.Repeat("x", 2<<20), refusal: `line 2, column 2 ("n"): the row runs on for over 1 MiB`},
		"a long name":     {text: "id," + strings.Repeat("n", 256), refusal: "line 1, column 2: the name"},
		"too many":        {text: wide.String() + "\n" + strings.Repeat("1,", record.MaxAttrs+1), refusal: "257 attributes"},
		"empty":           {text: " \n", refusal: "the file is empty"},
		"a workbook":      {text: "PK\x03\x04", refusal: "save the sheet as CSV"},
		"a picture":       {text: "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\xff", refusal: "not text"},
		"a cut-off gzip":  {text: strings.TrimRight(pack(cleanCSV)[:60], "\x00"), refusal: "damaged or cut short"},
		"one of its ends": {text: pack(cleanCSV)[:len(pack(cleanCSV))-2], refusal: "damaged or cut short"},
	})
}

func TestJSON(t *testing.T) {
	lines := file(rows.Options{Name: "x.NDJSON.gz"})
	checkSamples(t, map[string]sample{
		"nested":               {text: `[{"id":7,"a":{"b":1},"tags":["y","x"],"n":[1,{"k":"\""}],"e":[]}]`, want: `7: a.b=1 e=[] n="[1,{\"k\":\"\\\"\"}]" tags=["x","y"]`},
		"a late key":           {text: `{"id":"a"}{"id":"b","n":1}`, want: "a: | b: n=1"},
		"mixed kinds":          {text: `[{"n":1.50},{"n":"x"}]`, want: `1: n="1.50" | 2: n="x"`, warning: "is text"},
		"a long id":            {text: `[{"id":12345678901234567890123}]`, want: "12345678901234567890123:"},
		"one object":           {text: `{"id":"a","n":1}`, want: "a: n=1"},
		"ids as names":         {text: `{"a":{"n":1},"b":{"n":2}}`, want: "a: n=1 | b: n=2"},
		"lists in lines":       {text: `{"id":"a","l":[{"n":1}]}` + "\n" + `{"id":"b"}`, want: `a: l="[{\"n\":1}]" | b:`},
		"an empty list":        {text: `[]`},
		"an empty result":      {text: `{"count":0,"results":[]}`},
		"two lists":            {text: `{"links":[{"n":1}],"data":[{"n":2}]}`, refusal: `give --list with "links" or "data"`},
		"a record with a list": {text: `{"id":"a","l":[{"k":1}]}`, refusal: "or with . for the document itself"},
		"taken whole":          {text: `{"id":"a","l":[{}]}`, opts: file(rows.Options{List: "."}), want: `a: l="[{}]"`},
		"ids and a list":       {text: `{"a":{"v":2,"l":[{}]},"b":{"v":3}}`, opts: file(rows.Options{List: "."}), want: `a: l="[{}]" v=2 | b: v=3`},
		"a list beside notes":  {text: `{"meta":{"v":2},"data":{"l":[{"n":1}]}}`, want: "1: n=1"},
		"ids, or a list":       {text: `{"meta":{"n":2},"data":{"n":2,"rows":[{"a":1}]}}`, refusal: `--list with "data.rows"`},
		"ids with other names": {text: `{"a":{"x":1},"b":{"y":2},"c":{"x":3}}`, want: "a: x=1 | b: y=2 | c: x=3"},
		"ids further in":       {text: `{"users":{"a":{"n":1},"b":{"n":2}}}`, want: "1: users.a.n=1 users.b.n=2", warning: "--list"},
		"and named":            {text: `{"users":{"a":{"n":1},"b":{"n":2}}}`, opts: file(rows.Options{List: "users"}), want: "a: n=1 | b: n=2"},
		"only errors":          {text: `{"results":[],"errors":[{"code":5}]}`, refusal: "--list"},
		"pages":                {text: `{"data":[{"n":1}]}` + "\n" + `{"data":[{"n":2}]}`, opts: file(rows.Options{List: "data"}), want: "1: n=1 | 2: n=2"},
		"pandas' columns":      {text: `{"a":{"0":1},"b":{"0":2}}`, refusal: `orient="records"`},
		"arrays as columns":    {text: `{"a":[1,2],"b":[3,4]}`, want: `1: a="[1,2]" b="[3,4]"`, warning: "one record"},
		"one chosen":           {text: `{"links":[{"n":1}],"data":[{"n":2}]}`, opts: file(rows.Options{List: "data"}), want: "1: n=2"},
		"a search's reply":     {text: `{"records":[{"id":"a","version":3,"attrs":{"id":"b","s":" 1","time":1517966773}}],"regions":[0]}`, want: `a: id="b" s=" 1" time=1517966773`},
		"one that has gone":    {text: `{"id":"a","attrs":{},"expires":"2020-01-01T00:00:00Z"}`},

		"a broken line":   {text: "{\"id\":\"a\"}\n{\"id\":\"é\",\n{\"id\":\"c\"}", want: "a: | c:", bad: "line 2, column 11: the JSON needs a name in double quotes here, but the line ends"},
		"a broken first":  {text: "{\"id\":a}\n{\"id\":\"c\"}", opts: lines, want: "c:", bad: `line 1, column 7: "a" is no JSON value`},
		"an open first":   {text: "{\"id\":\"a\",\n{\"id\":\"c\"}", opts: lines, want: "c:", bad: "line 1, column 11"},
		"no object":       {text: `[{"id":"a"},5]`, want: "a:", bad: "line 1, column 13: a row must be an object"},
		"a name twice":    {text: `[{"n":1,"n":2}]`, bad: `line 1, column 13 ("n"): the row has this name twice`},
		"a cut-off list":  {text: "[{\"id\":\"a\"},\n{\"id\"", refusal: "line 2, column 6: the JSON needs a colon here, but the file ends"},
		"single quotes":   {text: `{'id':1}`, refusal: "a name in double quotes"},
		"too deep":        {text: `[{"a":` + strings.Repeat("[", 100), refusal: "nested more than 64 deep"},
		"a lone slash":    {text: `[{"a":/1}]`, refusal: "line 1, column"},
		"bad base64":      {text: `{"id":"a","attrs":{},"value":"*"}`, bad: "is not base64"},
		"an unknown type": {text: `{"id":"a","attrs":{"n":1},"types":{"n":"long"}}`, bad: "unknown type"},
	})
}

func TestGeoJSON(t *testing.T) {
	feature := func(geometry, properties string) string {
		return `{"type":"Feature","geometry":` + geometry + `,"properties":` + properties + `}`
	}
	const point = `{"type":"Point","coordinates":[2,1,-3]}`
	checkSamples(t, map[string]sample{
		"one feature":     {text: feature(point, `{"id":"a","type":"bus"}`), want: `a: lat=1 lon=2 type="bus" z=-3`},
		"a sequence":      {text: "\x1e" + feature(point, "null") + "\n\x1e" + feature("null", `{"n":1}`), want: "1: lat=1 lon=2 z=-3 | 2: n=1"},
		"any case":        {text: `{"type":"FEATURE","geometry":{"type":"point","coordinates":[2,1,0]}}`, want: "1: lat=1 lon=2 z=0"},
		"no features":     {text: `{"features":[],"type":"FeatureCollection"}`},
		"a repeated name": {text: feature(point, `{"lat":1.0,"z":9}`), want: "1: lat=1 lon=2 properties.z=9 z=-3"},
		"foreign members": {text: `[{"title":"t","n":1,"geometry":null,"properties":{"n":2}}]`, want: `1: feature.n=1 n=2 title="t"`},
		"two ids":         {text: `{"type":"Feature","id":0,"geometry":null,"properties":{"id":"x"}}`, want: `0: id="x"`},
		"a line":          {text: feature(`{"type":"LineString","coordinates":[[0,0],[4,2]]}`, "{}"), want: "1: lat=1 lon=2", warning: "not points"},
		"across 180°":     {text: feature(`{"type":"MultiPolygon","coordinates":[[[[178,0],[180,2]]],[[[-180,0],[-176,2]]]]}`, "{}"), want: "1: lat=1 lon=-179", warning: "not points"},
		"in metres":       {text: feature(`{"type":"Point","coordinates":[500000,4649776]}`, "{}"), want: "1: lat=4649776 lon=500000", warning: "not found by place"},
		"half a point":    {text: feature(`{"type":"Point","coordinates":[2]}`, "{}"), bad: "a longitude and a latitude"},
		"a bare geometry": {text: point, want: "1: lat=1 lon=2 z=-3"},
		"an edited export": {
			text: `{"parterre":{"position":{"lat":"y","lon":"x"}},"features":[` + feature(point, `{"x":2,"y":9}`) + "]}",
			want: "1: x=2 y=1", warning: "geometry differs",
		},
	})
}

const cleanGPX = `<?xml version="1.0" encoding="ISO-8859-2"?>
<gpx xmlns:x="urn:x"><metadata><name>Not a row</name></metadata>
<wpt lat="1" lon="2"><name>` + "Plze\xf2" + ` &amp; more</name><link href="u"><text>t</text></link></wpt>
<trk><name>Ride</name><trkseg>
<trkpt lat="3" lon="4"><ele>5.5</ele><time>2020-01-01T00:00:00Z</time><extensions><x:e><x:hr>120</x:hr></x:e></extensions></trkpt>
</trkseg></trk>
<rte><rtept lat="6" lon="7"/></rte>
</gpx>`

func TestGPX(t *testing.T) {
	checkSamples(t, map[string]sample{
		"every kind of point": {text: cleanGPX, want: `1: lat=1 link="u" link.text="t" lon=2 name="Plzeň & more" | ` +
			`2: ele=5.5 hr=120 lat=3 lon=4 time=2020-01-01T00:00:00Z track="Ride" | 3: lat=6 lon=7 route="route 1"`},
		"a bad point": {text: "<gpx><wpt lat='1' lon='2'/>\n<wpt lat='x' lon='2'/></gpx>", want: "1: lat=1 lon=2", bad: `line 2, column 1 ("lat")`},
		"cut off":     {text: "<gpx>\n<wpt lat='1' lon='2'>", refusal: "line 2, column 22: the XML is broken"},
		"other XML":   {text: "<kml/>", refusal: "<kml>"},
		"endless":     {text: "<gpx><wpt>" + strings.Repeat("<a>b</a>", 1<<18), refusal: "runs on for over 1 MiB"},
	})
}

// Whatever the bytes, there is no panic, and what passes the check can be written.
func FuzzImport(f *testing.F) {
	for _, text := range []string{cleanCSV, european(cleanCSV), cleanLines, cleanGeoJSON, cleanGPX, `{"id":"a","attrs":{"n":1},"types":{"n":"int"}}`} {
		f.Add(text, false)
		f.Add(text, true)
	}
	f.Fuzz(func(t *testing.T, text string, replay bool) {
		_, _, _ = load(t, text, client.Description{}, Options{Replay: replay})
	})
}

func BenchmarkPrepare(b *testing.B) {
	var file strings.Builder
	file.WriteString("id,at,lat,lon,kind\n")
	for i := range 100_000 {
		fmt.Fprintf(&file, "d%d,2017-04-18T22:31:40-05:00,30.%06d,-97.%06d,bus\n", i, i, i)
	}
	b.SetBytes(int64(file.Len()))
	for b.Loop() {
		im, err := Prepare(b.Context(), strings.NewReader(file.String()), client.Description{}, Options{Time: []string{"at"}})
		if err != nil {
			b.Fatal(err)
		}
		im.Close()
	}
}

func TestWordsInTheFirstRowDoNotMakeItTheHeader(t *testing.T) {
	summary, records, err := load(t, "who,math,art\nAnn,absent,excused\nBo,80,70", client.Description{}, Options{})
	if err != nil || len(records) != 2 || !strings.Contains(fmt.Sprint(summary.Warnings), "--header-line") {
		t.Errorf("got %q, %q, %v", records, summary.Warnings, err)
	}
}
