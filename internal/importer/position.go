package importer

import (
	"fmt"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// findPosition goes by the flag, then the file, then the collection, then the names.
func (s *survey) findPosition() error {
	s.lat, s.lon = -1, -1
	if s.opts.Position != nil {
		places, err := s.find(s.opts.Position, rows.Attribute, "--position")
		if err == nil {
			s.usePosition(places[0], places[1])
		}
		return err
	}
	names, places := []string{}, map[string]int{}
	for i, c := range s.columns {
		if names = append(names, ""); c.stored && (c.Want.Numeric() || c.Want == record.Missing && c.MostlyNumbers()) {
			names[i], places[c.Name] = c.Name, i
		}
	}
	for _, p := range []*client.Position{{Lat: s.file.Lat, Lon: s.file.Lon}, s.existing.Position} {
		if p == nil {
			continue
		}
		lat, hasLat := places[p.Lat]
		if lon, hasLon := places[p.Lon]; hasLat && hasLon {
			s.usePosition(lat, lon)
			return nil
		}
	}
	pairs := infer.Positions(names)
	if len(pairs) > 0 {
		s.usePosition(pairs[0][0], pairs[0][1])
	}
	if len(pairs) > 1 {
		other := infer.ShellWord(names[pairs[1][0]] + "," + names[pairs[1][1]])
		s.warnf("the file has several positions; for another than %s, give one such as --position %s", Quoted(s.names(pairs[0][:])), other)
	}
	return nil
}

func (s *survey) usePosition(lat, lon int) {
	s.lat, s.lon = lat, lon
	s.evidence[lat].Coordinate, s.evidence[lon].Coordinate = true, true
}

func (s *survey) settlePosition() error {
	if s.lat < 0 {
		return nil
	}
	for _, c := range []column{s.columns[s.lat], s.columns[s.lon]} {
		if t := c.Type; !t.Numeric() || !c.stored || s.lat == s.lon {
			return fmt.Errorf("--position needs two columns of degrees, such as 30.27 and -97.74, but %s is not one of its own", record.Quote(c.Name))
		}
	}
	p := client.Position{Lat: s.columns[s.lat].Name, Lon: s.columns[s.lon].Name}
	switch has := s.existing.Position; {
	case has == nil || *has == p:
		s.Summary.Position = &p
	case s.opts.Position != nil:
		return fmt.Errorf("the collection's position is %s, which cannot change; import into another collection", Quoted([]string{has.Lat, has.Lon}))
	default:
		s.warnf("the collection's position is %s, not %s, so searches by place will not find these records", Quoted([]string{has.Lat, has.Lon}), Quoted([]string{p.Lat, p.Lon}))
	}
	return nil
}
