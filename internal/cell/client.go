package cell

import (
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/record"
)

// Types returns the types of a collection's attributes, as [Read] takes them.
func Types(d client.Description) (map[string]record.Type, error) {
	types := make(map[string]record.Type, len(d.Attributes))
	for name, typeName := range d.Attributes {
		t, err := record.ParseType(string(typeName))
		if err != nil {
			return nil, err
		}
		types[name] = t
	}
	return types, nil
}
