package csvimport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/record"
)

// load runs both passes, and returns each record as "id: name=value ...".
func load(t *testing.T, text string, declared map[string]record.Type, opts Options) (Summary, []string, error) {
	t.Helper()
	src, err := openSource(t.Context(), strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	defer src.close()
	p, err := prepare(t.Context(), src, declared, opts)
	if err != nil {
		return Summary{}, nil, err
	}
	var records []string
	err = src.reread(func(r io.Reader) error {
		return p.records(t.Context(), r, func(rec record.Record, _ int) error {
			shown := rec.ID() + ":"
			for column, v := range rec.Fields() {
				shown += fmt.Sprintf(" %s=%v", p.summary.Columns[column].Name, clientvalue.Of(v))
			}
			records = append(records, shown)
			return nil
		})
	})
	if err != nil {
		t.Fatalf("found only while writing: %v", err)
	}
	return p.summary, records, nil
}

func TestRowsBecomeRecords(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		opts Options
		want []string
	}{
		"the last row wins":     {text: "id,n\na,1\nb,2\na,3\n", want: []string{"b: id=b n=2", "a: id=a n=3"}},
		"row numbers":           {text: "n\n5\n\n5", want: []string{"1: n=5", "2: n=5"}},
		"id in capitals":        {text: "n,ID\n1,a\n", want: []string{"a: n=1 ID=a"}},
		"--id in another case":  {text: "Bus\na\n", opts: Options{ID: []string{"bus"}}, want: []string{"a: Bus=a"}},
		"the exact id first":    {text: "ID,id\na,b\n", want: []string{"b: ID=a id=b"}},
		"ids stay as written":   {text: "id\n1.0\n1\n", want: []string{"1.0: id=1", "1: id=1"}},
		"empty is missing":      {text: "id,n,s\na,,\nb,0,x\nc, , \n", want: []string{"a: id=a", "b: id=b n=0 s=x", "c: id=c"}},
		"BOM and CRLF":          {text: "\ufeff\"id\",n\r\na,1\r\n", want: []string{"a: id=a n=1"}},
		"quotes":                {text: "id,s\na,\"x, \"\"y\"\"\nz\"\n", want: []string{"a: id=a s=x, \"y\"\nz"}},
		"text keeps its spaces": {text: " id ,s,n\na, x , 1 \n", want: []string{"a: id=a s= x  n=1"}},
		"a space after commas":  {text: "n, id, s\n1, a, \"x,y\"\n", want: []string{"a: n=1 id=a s=x,y"}},
		"semicolon in a name":   {text: "\"a;b\"\n1\n", want: []string{"1: a;b=1"}},
		"only a header":         {text: "id,n\n"},
		"joined ids never collide": {
			text: "a,b\n\"x,y\",z\nx,\"y,z\"\n\"\"\"x\",\"y\"\",z\"\nx,y\n", opts: Options{ID: []string{"a", "b"}},
			want: []string{`"x,y",z: a=x,y b=z`, `x,"y,z": a=x b=y,z`, `"""x","y"",z": a="x b=y",z`, "x,y: a=x b=y"},
		},
		"the newest instant wins, and the later row on a tie": {
			text: `id,at,n
a,2017-04-18T22:00:00-05:00,1
a,2017-04-19T01:00:00Z,2
b,2017-04-19T00:00:00Z,3
b,2017-04-18T19:00:00-05:00,4
c,1969-12-31T00:00:00Z,5
c,2017-04-19T00:00:00.000000002Z,6
c,2017-04-19T00:00:00.000000001Z,7`,
			opts: Options{Time: "at"},
			want: []string{"a: id=a at=2017-04-19T03:00:00Z n=1", "b: id=b at=2017-04-19T00:00:00Z n=4", "c: id=c at=2017-04-19T00:00:00.000000002Z n=6"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			summary, got, err := load(t, c.text, nil, c.opts)
			if err != nil || !slices.Equal(got, c.want) {
				t.Fatalf("got %q, %v\nwant %q", got, err, c.want)
			}
			if summary.Rows-summary.Superseded != len(got) {
				t.Errorf("%+v does not account for %d records", summary, len(got))
			}
		})
	}
}

func TestBlankRowsAreCounted(t *testing.T) {
	summary, _, err := load(t, "id,n\n,\na,1\n , \n", nil, Options{})
	if err != nil || summary.Rows != 1 || summary.Blank != 2 {
		t.Errorf("got %+v, %v; want 1 row and 2 blank ones", summary, err)
	}
}

func TestTypesComeFromTheWholeColumn(t *testing.T) {
	for cells, want := range map[string]Column{
		"1 2 3":                    {Type: "float"},
		"1  2.5 -3e2":              {Type: "float"},
		"1 9007199254740992":       {Type: "float"},
		"1 9007199254740993":       {Type: "int"},
		"true FALSE":               {Type: "bool"},
		"2017-04-18T23:00:00Z":     {Type: "time"},
		"bus tram":                 {Type: "string"},
		"a b c d e f g h i j 7":    {Type: "string"},
		"2017-04-18T23:00:00":      {Type: "string", Note: `line 2 has "2017-04-18T23:00:00"`},
		"−1.5 −2":                  {Type: "string", Note: `line 2 has "−1.5"`},
		"0.5 9007199254740993":     {Type: "string", Note: `line 3 has "9007199254740993"`},
		"10001 00501":              {Type: "string", Note: `line 3 has "00501"`},
		"NA NA 4":                  {Type: "string", Note: `line 2 has "NA"`},
		"1 true":                   {Type: "string", Note: `line 3 has "true"`},
		"2017-04-18T23:00:00Z now": {Type: "string", Note: `line 3 has "now"`},
		" ":                        {},
	} {
		want.Name = "c"
		summary, _, err := load(t, "id,c\na,"+strings.ReplaceAll(cells, " ", "\na,"), nil, Options{})
		if err != nil || summary.Columns[1] != want {
			t.Errorf("%s: got %+v, %v; want %+v", cells, summary.Columns, err, want)
		}
	}
}

func TestDeclaredTypesWin(t *testing.T) {
	declared := map[string]record.Type{"route": record.String, "n": record.Int, "tags": record.Set}
	_, got, err := load(t, "route,n,tags\n1.50,007,\"b,a\"\n", declared, Options{})
	if want := []string{`1: route=1.50 n=7 tags=["a","b"]`}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestFaultsAreFoundAndPlacedBeforeWriting(t *testing.T) {
	byTime := Options{Time: "at"}
	for _, c := range []struct {
		text string
		opts Options
		want string
	}{
		{text: "", want: "the file is empty"},
		{text: "id,n\na,1\nb\n", want: `line 3, column 2 ("n"): the row has 1 cell, but the header has 2`},
		{text: "id,n\n\"a\nb\",1,2\n", want: "line 3, column 3: the row has 3 cells, but the header has 2"},
		{text: "id,n\na,5\" disk\n", want: `line 2, column 2 ("n"): a cell that holds a quote`},
		{text: "id,n\na,\"open\nb,2\nc,3\n", want: `line 2, column 2 ("n"): the quote that opens this cell is not closed`},
		{text: "id,n\n\"a\nb\",\"x\"y\n", want: `line 3, column 2 ("n"): the quote that opens this cell is not closed`},
		{text: "id,n\na,\"open\n" + strings.Repeat("b,2\n", 1<<19), want: `line 2, column 2 ("n"): the row runs on for over 1 MiB`},
		{text: "id,n\na," + strings.Repeat("x", 2<<20), want: `line 2, column 2 ("n"): the row runs on for over 1 MiB`},
		{text: "id,n\na,caf\xe9\n", want: `line 2, column 2 ("n"): "caf\xe9" is not UTF-8`},
		{text: "i\x00d\x00\n\x00", want: `line 1, column 1: "i\x00d\x00" is not UTF-8`},
		{text: "\xff\xfei\x00d\x00", want: "line 1: the file is UTF-16"},
		{text: `{"id":1}`, want: "line 1: the file is JSON"},
		{text: "id,n,n\n", want: `line 1, column 3: "n" is already the name of column 2`},
		{text: "id,,n\n", want: "line 1, column 2: the header gives this column no name"},
		{text: "id," + strings.Repeat("n", 256), want: "line 1, column 2: the column's name has 256 bytes"},
		{text: strings.Repeat("n,", 256) + "n", want: "line 1: the header has 257 columns"},
		{text: "id;n\na;1,5\n", want: "line 1: cells are separated by semicolons"},
		{text: "\n\"id\";\"a,b\"\n", want: "line 2: cells are separated by semicolons"},
		{text: "id\tn\na\t1\n", want: "line 1: cells are separated by tabs"},
		{text: "id,n\ra,1\r", want: "line 1: lines end in a bare carriage return"},
		{text: "id,n\na,1\n\ufeffid,n\n", want: "line 3: the header appears again"},
		{text: "a,b\n", opts: Options{ID: []string{"c"}}, want: `line 1: there is no column "c" to take the id from; the header has "a", "b"`},
		{text: "id,n\n,1\n", want: `line 2, column 1 ("id"): the id is empty`},
		{text: "a,b\n1,\n", opts: Options{ID: []string{"a", "b"}}, want: `line 2, column 2 ("b"): the id is empty`},
		{text: "id\n" + strings.Repeat("x", 513), want: `line 2, column 1 ("id"): the id has 513 bytes`},
		{text: "id,n\n", opts: byTime, want: `line 1: there is no column "at" to take the time from`},
		{text: "n,at\n", opts: byTime, want: "line 1: the newest row of each id is asked for, but no column holds ids"},
		{text: "id,at\na,18/04/2017\n", opts: byTime, want: `line 2, column 2 ("at"): "18/04/2017" is not an RFC 3339 time`},
		{text: "id,at\na,\n", opts: byTime, want: `line 2, column 2 ("at"): "" is not an RFC 3339 time`},
		{text: "id,lat\na,1\na,north\na,2\n", want: `line 3, column 2 ("lat"): "north" is not a number (the attribute's type is float)`},
		{text: "id,s\na,x\nb," + strings.Repeat("x", record.MaxSize), want: "line 3: the row makes a record of 65546 bytes"},
	} {
		_, _, err := load(t, c.text, map[string]record.Type{"lat": record.Float}, c.opts)
		if err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%s:\n got %v\nwant %s", record.Quote(c.text), err, c.want)
		}
	}
}

func TestAFileThatChangesBetweenPasses(t *testing.T) {
	const before = "id,n\na,10\nb,20\n"
	for after, want := range map[string]error{
		before + "c,30\n":       nil,
		"id,n\na,10\nb,21\n":    errChanged,
		"id,n\na,10\n":          errChanged,
		"id,n\na,\nb,\nc,\n":    errChanged,
		"id,n,m\na,1,2\nb,,\n ": errChanged,
	} {
		path := filepath.Join(t.TempDir(), "rows.csv")
		file, err := os.Create(path)
		if err = errors.Join(err, os.WriteFile(path, []byte(before), 0o600)); err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		src, err := openSource(t.Context(), file)
		if err != nil {
			t.Fatal(err)
		}
		p, err := prepare(t.Context(), src, nil, Options{})
		if err = errors.Join(err, os.WriteFile(path, []byte(after), 0o600)); err != nil {
			t.Fatal(err)
		}
		err = src.reread(func(r io.Reader) error {
			return p.records(t.Context(), r, func(record.Record, int) error { return nil })
		})
		if !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", after, err, want)
		}
	}
}

func TestASilentPipeCanBeInterruptedAndLeavesNoCopy(t *testing.T) {
	r, w := io.Pipe()
	defer w.Close()
	ctx, cancel := context.WithCancel(t.Context())
	src, err := openSource(ctx, r)
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		fmt.Fprintln(w, "id,n")
		cancel()
	}()
	if _, err := prepare(ctx, src, nil, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want it canceled", err)
	}
	src.close()
	if _, err := os.Stat(src.again.(*os.File).Name()); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the copy is still there: %v", err)
	}
}

func BenchmarkSurvey(b *testing.B) {
	var file strings.Builder
	file.WriteString("id,at,lat,lon,kind\n")
	for i := range 100_000 {
		fmt.Fprintf(&file, "d%d,2017-04-18T22:31:40-05:00,30.%06d,-97.%06d,bus\n", i, i, i)
	}
	b.SetBytes(int64(file.Len()))
	for b.Loop() {
		if _, err := survey(b.Context(), strings.NewReader(file.String()), nil, Options{Time: "at"}); err != nil {
			b.Fatal(err)
		}
	}
}
