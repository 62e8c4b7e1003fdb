package infer

import (
	"slices"
	"strings"
	"unicode"
)

// words splits a name such as vehicleID or "Start lat (deg)", in lower case.
// What follows an opening bracket is left out.
func words(name string) []string {
	if i := strings.IndexAny(name, "([（"); i > 0 {
		name = name[:i]
	}
	var spaced strings.Builder
	before := ' '
	for _, r := range name {
		if unicode.IsLower(before) && unicode.IsUpper(r) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		before = r
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func hasWord(name string, among ...string) bool {
	return slices.ContainsFunc(words(name), func(word string) bool { return slices.Contains(among, word) })
}

func endsInWord(name string, among ...string) bool {
	all := words(name)
	return len(all) > 0 && slices.Contains(among, all[len(all)-1])
}

func soundsLikeTime(name string) bool {
	joined := strings.Join(words(name), "")
	hasPart := func(part string) bool { return strings.Contains(joined, part) }
	if hasWord(name, "id", "count", "duration", "elapsed", "latency") {
		return false
	}
	return slices.ContainsFunc([]string{"timestamp", "datetime", "unixtime", "epoch"}, hasPart) || endsInWord(name, "at", "t") ||
		hasWord(name, "time", "date", "day", "ts", "dt", "tst", "utc", "unix", "when", "created", "updated", "modified", "seen", "reported", "expires")
}

// soundsLikeCode is true of names whose figures are never quantities.
func soundsLikeCode(name string) bool {
	codes := []string{"zip", "zipcode", "postcode", "postal", "postalcode", "plz", "phone", "telephone", "fips", "isbn"}
	return endsInWord(name, codes...) || hasWord(name, codes...) && endsInWord(name, "code", "number", "no")
}

// SoundsLikeID is true of names that suggest a column of ids.
func SoundsLikeID(name string) bool {
	joined := strings.Join(words(name), "")
	return SoundsLikeDevice(name) || endsInWord(name, "code", "key", "zip", "zipcode", "postcode") || joined == "objectid" || joined == "fid"
}

// SoundsLikeDevice is true of names for a thing that may have many rows.
func SoundsLikeDevice(name string) bool {
	joined := strings.Join(words(name), "")
	return endsInWord(name, "id", "uuid", "guid", "identifier", "serial", "mmsi", "imei", "icao24") ||
		slices.Contains([]string{"vehicle", "device", "sensor", "station", "track"}, strings.TrimSuffix(joined, "id"))
}

// CalendarParts names the columns into which a time is often split.
var CalendarParts = []string{"year", "month", "day", "hour", "minute", "second"}

// IsCalendarPart is true of columns such as month, in which 06 is a number.
func IsCalendarPart(name string) bool { return endsInWord(name, CalendarParts...) }

var (
	latitudes  = []string{"lat", "latitude"}
	longitudes = []string{"lon", "lng", "long", "longitude"}
)

// Positions returns the places of the pairs of names that could be a latitude
// and a longitude, such as start_lat and start_lng. The plainest comes first.
func Positions(names []string) (pairs [][2]int) {
	// rest returns a name's other words, if one is among those given.
	rest := func(name string, among []string) (string, bool) {
		all := words(name)
		i := slices.IndexFunc(all, func(word string) bool { return slices.Contains(among, word) })
		if i < 0 {
			return "", false
		}
		return strings.Join(slices.Delete(all, i, i+1), " "), true
	}
	for lat, name := range names {
		others, ok := rest(name, latitudes)
		if !ok {
			continue
		}
		lon := slices.IndexFunc(names, func(name string) bool {
			same, ok := rest(name, longitudes)
			return ok && same == others
		})
		if lon >= 0 {
			pairs = append(pairs, [2]int{lat, lon})
		}
	}
	slices.SortStableFunc(pairs, func(a, b [2]int) int { return len(words(names[a[0]])) - len(words(names[b[0]])) })
	return pairs
}

// ShellWord quotes text for a command that a message suggests.
func ShellWord(text string) string {
	isPlain := func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("=_-.,", r)
	}
	if strings.ContainsFunc(text, func(r rune) bool { return !isPlain(r) }) {
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
	return text
}
