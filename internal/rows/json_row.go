package rows

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// emit makes a row of an item, which may have an id from outside it.
func (j *jsonFile) emit(n *node, id string) error {
	j.beginRow(n.at)
	if id != "" {
		j.addNamed("id", ID, Cell{Text: id, Place: n.at})
	}
	switch {
	case n.kind == jsonNull:
	case n.kind != jsonObject:
		j.fault(n.at.Errorf("", `a row must be an object, such as {"id":"bus-7","lat":30.27}`))
	case isFeature(n):
		j.addFeature(n)
	case isGeometry(n):
		n.key = "geometry"
		j.addFeature(&node{children: []node{*n}})
	case isRecord(n):
		j.addRecord(n, n.get("attrs"))
	default:
		j.addMembers(n, "")
	}
	if j.skipBlankRow() {
		return nil
	}
	return j.endRow()
}

// addMembers names what is nested by its path, with dots.
func (j *jsonFile) addMembers(object *node, prefix string) {
	for i := range object.children {
		j.addMember(&object.children[i], prefix)
	}
}

func (j *jsonFile) addMember(n *node, prefix string) {
	if name := prefix + Tidy(n.key); n.kind == jsonObject {
		j.addMembers(n, name+".")
	} else {
		j.addNamed(name, Attribute, n.cell())
	}
}

// cell returns n as a cell. What no attribute can hold is kept as JSON text.
func (n *node) cell() Cell {
	c := Cell{Text: n.text, Place: n.at}
	switch n.kind {
	case jsonNumber:
		c.Kind = Number
	case jsonArray, jsonObject:
		c.Kind, c.Text = Text, string(n.appendTo(nil))
		if n.kind == jsonArray && !slices.ContainsFunc(n.children, func(item node) bool { return item.kind != jsonString }) {
			c.Kind = List
		}
	}
	return c
}

// isRecord reports whether n is a record as the HTTP interface and an export give one.
func isRecord(n *node) bool {
	return n.get("id").kind == jsonString && n.get("attrs").kind == jsonObject && n.hasOnly("id", "version", "attrs", "types", "value", "expires")
}

func (n *node) hasOnly(keys ...string) bool {
	return !slices.ContainsFunc(n.children, func(member node) bool { return !slices.Contains(keys, member.key) })
}

// IsTimeText reports whether a record's string would be read as a time, were its
// type not given.
func IsTimeText(text string) bool {
	t := record.ParseTime(text)
	return t.Type() == record.Time && t.String() == text
}

// addRecord reads everything exactly. The member types gives those that JSON cannot show.
func (j *jsonFile) addRecord(n, attrs *node) {
	if id := n.get("id"); id.text != "" {
		j.addNamed("id", ID, Cell{Kind: Text, Text: id.text, Place: id.at}).Exact = true
	}
	types := n.get("types")
	for i := range attrs.children {
		attr := &attrs.children[i]
		c := attr.cell()
		if attr.kind == jsonString && !IsTimeText(c.Text) {
			c.Kind = Text
		}
		column := j.addNamed(attr.key, Attribute, c)
		column.Exact = true
		if given := types.get(attr.key); given.kind != jsonNull {
			var err error
			if column.Stated, err = record.ParseType(given.text); err != nil {
				j.fault(&Error{Place: given.at, Name: attr.key, Err: err})
			}
		}
	}
	if value := n.get("value"); value.kind != jsonNull {
		j.addNamed("value", Value, value.cell())
	}
	if expires := n.get("expires"); expires.kind != jsonNull {
		j.addNamed("expires", Expiry, expires.cell())
	}
}
