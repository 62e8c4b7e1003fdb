// Package clientvalue converts between the values of package client and those of records.
package clientvalue

import (
	"slices"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/record"
)

// Of returns v as the client has it.
func Of(v record.Value) client.Value {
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

// Stored returns v as a record holds it.
func Stored(v client.Value) record.Value {
	switch v.Type() {
	case client.TypeFloat:
		return record.FloatValue(sure(v.AsFloat()))
	case client.TypeInt:
		return record.IntValue(sure(v.AsInt()))
	case client.TypeString:
		return record.StringValue(v.String())
	case client.TypeBool:
		return record.BoolValue(sure(v.AsBool()))
	case client.TypeTime:
		return record.TimeValue(sure(v.AsTime()))
	case client.TypeSet:
		return record.SetValue(sure(v.AsSet())...)
	}
	if v.IsNull() {
		return ""
	}
	return record.UnfitValue(v.String()) // which is refused, with that reason, when it is encoded
}

func sure[T any](v T, _ bool) T { return v }

// Types returns the types of a collection's attributes, as records have them.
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
