package cell

import (
	"slices"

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

// ForClient returns what [Infer] or [Read] gave as the client writes it.
func ForClient(v record.Value) client.Value {
	switch v.Type() {
	case record.Float:
		return client.Float(v.Float())
	case record.Int:
		return client.Int(v.Int())
	case record.String:
		return client.String(v.Text())
	case record.Bool:
		return client.Bool(v.Bool())
	case record.Time:
		return client.Time(v.Time())
	case record.Set:
		return client.Set(slices.Collect(v.Members())...)
	}
	return client.Null()
}
