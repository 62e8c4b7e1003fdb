package partition

import (
	"fmt"
	"math"

	"github.com/parterre-kv/parterre/internal/pack"
)

var demandFormat = pack.Format{Name: "demand", Version: 1}

type storedDemand struct {
	Updates, Searches storedStream
}

type storedStream struct {
	Points  []byte
	Squares float64
}

// MarshalBinary encodes the demand in a versioned format.
func (d *Demand) MarshalBinary() ([]byte, error) {
	updates, err := d.updates.store()
	if err != nil {
		return nil, err
	}
	searches, err := d.searches.store()
	if err != nil {
		return nil, err
	}
	return pack.Marshal(demandFormat, &storedDemand{updates, searches}), nil
}

func (s *stream) store() (storedStream, error) {
	points, err := s.points.MarshalBinary()
	return storedStream{points, s.squares}, err
}

// UnmarshalBinary decodes what MarshalBinary returned. On error, d is unchanged.
func (d *Demand) UnmarshalBinary(data []byte) error {
	stored, err := pack.Unmarshal[storedDemand](demandFormat, data)
	if err != nil {
		return err
	}
	var restored Demand
	if err := restored.updates.restore(stored.Updates); err != nil {
		return fmt.Errorf("decode update touches: %w", err)
	}
	if err := restored.searches.restore(stored.Searches); err != nil {
		return fmt.Errorf("decode search touches: %w", err)
	}
	*d = restored
	return nil
}

func (s *stream) restore(stored storedStream) error {
	if stored.Squares < 0 || math.IsNaN(stored.Squares) {
		return fmt.Errorf("%s is damaged: a sum of squares is %v", demandFormat.Name, stored.Squares)
	}
	*s = stream{newSummary(mergedEpsilon), stored.Squares}
	return s.points.UnmarshalBinary(stored.Points)
}
