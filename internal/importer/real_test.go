package importer

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/client"
)

func TestRealFiles(t *testing.T) {
	for name, c := range map[string]struct {
		opts          Options
		rows, records int
		id            string
		holds         []string
	}{
		"bus_austin_capmetro_2017-04-18.csv": {Options{Time: []string{"timestamp"}}, 44_300, 320, "10101", []string{"timestamp=2017-04-18T23:55:54Z", "latitude=30.58766"}},
		"storms_atlantic_noaa.csv":           {Options{ID: []string{"name", "year"}}, 20_778, 693, "Sara,2024", []string{"lat=17.9 long=-90.2", "2024: day=18"}},
		"earthquakes_usgs_2018_week.geojson": {Options{}, 1707, 1707, "ci37868143", []string{"time=2018-02-07T01:26:13.84Z", "lat=34.4945", `code="37868143"`}},
		"zipcodes_us_geonames.csv":           {Options{}, 42_049, 42_049, "00501", []string{`zip_code="00501"`, "longitude=-72.637078"}},
		"sensor_seoul_bike_weather.csv":      {Options{}, 8760, 8760, "1", []string{"Date=2017-12-01T00:00:00Z", "Temperature(°C)=-5.2"}},
	} {
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile("../../../shared/data/" + name)
			if err != nil || testing.Short() {
				t.Skip("the public data files are not beside the project, or the run is short")
			}
			summary, records, err := load(t, string(text), client.Description{}, c.opts)
			if err != nil || summary.Rows != c.rows || summary.Records != c.records || summary.Bad > 0 || summary.Warnings != nil {
				t.Fatalf("got %+v, %v", summary, err)
			}
			got := records[slices.IndexFunc(records, func(r string) bool { return strings.HasPrefix(r, c.id+":") })]
			for _, want := range c.holds {
				if !strings.Contains(got, want) {
					t.Errorf("no %s in %s", want, got)
				}
			}
		})
	}
}
