package importer

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/rows"
)

// One table in every format, and the records that it stands for.
const (
	cleanRecords = `007: land="NA" lat=47.37 load=1234.5 lon=8.54 open=true seen=2024-01-31T08:05:00Z town="Zürich" | ` +
		`010: land="FR" lat=-4.5 lon=-0.125 open=false seen=2024-02-01T23:00:00Z town="Saint-Étienne"`

	cleanCSV = `id,town,land,lat,lon,load,seen,open
007,Zürich,NA,47.37,8.54,1234.5,2024-01-31T08:05:00Z,true
010,Saint-Étienne,FR,-4.5,-0.125,,2024-02-01T23:00:00Z,false
`
	cleanLines = `{"id":"007","town":"Zürich","land":"NA","lat":47.37,"lon":8.54,"load":1234.5,"seen":"2024-01-31T08:05:00Z","open":true}
{"id":"010","town":"Saint-Étienne","land":"FR","lat":-4.5,"lon":-0.125,"load":null,"seen":"2024-02-01T23:00:00Z","open":false}
`
	cleanGeoJSON = `{"type":"FeatureCollection","features":[
{"type":"Feature","id":"007","geometry":{"type":"Point","coordinates":[8.54,47.37]},
 "properties":{"town":"Zürich","land":"NA","load":1234.5,"seen":"2024-01-31T08:05:00Z","open":true}},
{"type":"Feature","id":"010","geometry":{"type":"Point","coordinates":[-0.125,-4.5]},
 "properties":{"town":"Saint-Étienne","land":"FR","load":null,"seen":"2024-02-01T23:00:00Z","open":false}}]}
`
)

func replace(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func encode(e encoding.Encoding) func(string) string {
	return func(text string) string {
		encoded, err := e.NewEncoder().String(text)
		if err != nil {
			panic(err)
		}
		return encoded
	}
}

func pack(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write([]byte(text)); err != nil || w.Close() != nil {
		panic("cannot pack")
	}
	return packed.String()
}

func dates(first, second string) func(string) string {
	return replace("2024-01-31T08:05:00Z", first, "2024-02-01T23:00:00Z", second)
}

func above(title string) func(string) string { return func(text string) string { return title + text } }

var decimalPoint = regexp.MustCompile(`(\d)\.(\d)`)

func european(text string) string {
	return decimalPoint.ReplaceAllString(strings.ReplaceAll(text, ",", ";"), "$1,$2")
}

// Ways to save values, and then ways to save the bytes. Each is tried with each.
var (
	anyValues = map[string]func(string) string{
		"clean":           replace(),
		"CRLF":            replace("\n", "\r\n"),
		"CR":              replace("\n", "\r"),
		"no last newline": strings.TrimSpace,
		"empty lines":     replace("\n", "\n\n  \n"),
		"padded text":     replace("FR", " FR\u00a0"),
		"day first":       dates("31/01/2024 08:05", "01/02/2024 23:00"),
		"month first":     dates("1/31/2024 8:05 AM", "2/1/2024 11:00:00 pm"),
		"short years":     dates("31.01.24 08:05", "01.02.24 23:00"),
		"month names":     dates("31-JAN-24 08:05", "1 february 2024 23:00"),
		"offsets":         dates("2024-01-31 13:35:00+0530", "2024-02-01t18:00:00-05"),
		"epoch seconds":   dates("1706688300", "1706828400.0"),
		"epoch millis":    dates("1706688300000", "1706828400000"),
	}
	csvValues = map[string]func(string) string{
		"tabs":           replace(",", "\t"),
		"bars":           replace(",", "|"),
		"decimal commas": european,
		"thousands":      func(text string) string { return strings.Replace(european(text), "1234", "1.234", 1) },
		"quoted":         replace("1234.5", `"1,234.5"`, "Zürich", ` "Zürich" `),
		"padded":         replace(",", " ,  "),
		"NA":             replace(",,", ",NA,"),
		"n/a":            replace(",,", ",n/a,"),
		"capitals":       replace("id,town", "ID,Town", "lat,lon", "LAT,LON", "true", "TRUE", "false", "False"),
		"title":          above("Stations, by town\n\n"),
		"padded title":   above("Stations,,,,,,,\n,,,,,,,\nAs of:,2024-02-02,,,,,,\n"),
		"comments":       above("# Exported: 2024-02-02\n# Source: north, south\n"),
		"column groups":  above("Who,,,Where,,What,When,How\n"),
		"sep line":       func(text string) string { return "sep=;\n" + european(text) },
		"empty rows":     replace("true\n", "true\n,,,,,,,\n"),
		"empty columns":  replace("\n", ",,\n"),
	}
	jsonValues = map[string]func(string) string{
		"numbers as text": replace("47.37", `"47.37"`, "1234.5", `"1234.5"`),
		"NaN":             replace("null", "NaN"),
		"NA":              replace("null", `"NA"`),
		"escapes":         replace("ü", `\u00fc`),
		"comment":         above("// exported\n"),
		"last comma":      replace("true}", "true,}"),
	}
	anyBytes = map[string]func(string) string{
		"UTF-8":           replace(),
		"BOM":             above("\ufeff"),
		"NFD":             norm.NFD.String,
		"UTF-16":          encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"unmarked UTF-16": encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32":          encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Windows":         encode(charmap.Windows1252),
		"gzip":            func(text string) string { return pack(encode(charmap.Windows1252)(text)) },
	}
)

func TestFilesAsPeopleSaveThemGiveTheSameRecords(t *testing.T) {
	list := "[" + strings.Replace(cleanLines, "\n", ",\n", 1) + "]"
	existing := having(map[string]client.Type{"town": client.TypeString})
	for _, format := range []struct {
		text string
		ways map[string]func(string) string
	}{{cleanCSV, csvValues}, {cleanLines, jsonValues}, {list, jsonValues}, {`{"data":{"rows":` + list + `},"n":[2]}`, jsonValues}, {cleanGeoJSON, jsonValues}} {
		for _, ways := range []map[string]func(string) string{anyValues, format.ways} {
			for values, respell := range ways {
				for encoding, save := range anyBytes {
					summary, records, err := load(t, save(respell(format.text)), existing, Options{})
					got := replace("LAT=47.37 LON=8.54 land=\"NA\" load=1234.5", "land=\"NA\" lat=47.37 load=1234.5 lon=8.54",
						"LAT=-4.5 LON=-0.125 land=\"FR\"", "land=\"FR\" lat=-4.5 lon=-0.125")(strings.Join(records, " | "))
					if err != nil || got != cleanRecords || summary.Warnings != nil || summary.Position == nil {
						t.Errorf("%.10s, %s, %s: %v, %v, %v\n%s", format.text, values, encoding, err, summary.Faults, summary.Warnings, got)
					}
				}
			}
		}
	}
}

func TestCodePages(t *testing.T) {
	samples := map[string]sample{}
	for page, towns := range map[string]string{
		"windows-1252": "Málaga Tromsø Besançon São_Paulo Þórshöfn 20°C l’été £5 W/m²K µg/m³ ½in",
		"windows-1250": "Łódź Kraków Gdańsk Plzeň Příbram Győr",
		"windows-1254": "İstanbul Eskişehir Çankırı Muğla Gümüşhane",
		"windows-1257": "Rīga Liepāja Klaipėda Šiauliai Panevėžys Ķekava",
		"windows-1251": "Москва Новосибирск Екатеринбург Казань Самара",
		"windows-1253": "Αθήνα Θεσσαλονίκη Πάτρα Ιωάννινα Λάρισα",
		"shift_jis":    "東京 おおさか サッポロ 京都",
		"gbk":          "北京 上海 深圳 重庆 乌鲁木齐 武汉 西安",
	} {
		e, _ := htmlindex.Get(page)
		samples[page] = sample{text: encode(e)("id,towns\na," + towns), want: `a: towns="` + towns + `"`}
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		text := encode(unicode.UTF16(order, unicode.IgnoreBOM))("имя,город\nИван,Москва")
		samples[fmt.Sprint("unmarked UTF-16 ", order)] = sample{text: text, want: `1: город="Москва" имя="Иван"`}
	}
	korean, _ := htmlindex.Get("euc-kr")
	seoul := encode(korean)("id,town\na,서울")
	samples["several would do"] = sample{text: seoul, refusal: `euc-kr for "서울"`}
	samples["Danish and Italian, or Czech"] = sample{text: encode(charmap.Windows1250)("n\nPřerov\nPlzeň"), refusal: `windows-1250 for "Přerov"`}
	samples["Icelandic, or Turkish"] = sample{text: encode(charmap.Windows1254)("n\nŞişli"), refusal: `windows-1254 for "Şişli"`}
	samples["named"] = sample{text: seoul, opts: Options{File: rows.Options{Encoding: "euc-kr"}}, want: `a: town="서울"`}
	samples["none would do"] = sample{text: encode(charmap.CodePage850)("id,town\na,Zürich"), refusal: "--encoding"}
	samples["a late one"] = sample{text: "id,town\n" + strings.Repeat("a,Bern\n", 20_000) + "a,Z\xfcrich", want: `a: town="Zürich"`}
	samples["two files joined"] = sample{text: "id,town\na,Zürich\nb,Gen\xe8ve", want: `a: town="Zürich"`, bad: `line 3, column 2 ("town"): "Gen\xe8ve" is not UTF-8`}
	checkSamples(t, samples)
}
