// Package openapi holds the description of the HTTP interface. It is written in
// YAML, for its comments and anchors, and served as JSON.
package openapi

import (
	"bytes"
	_ "embed" // for source
	"encoding/json"
	"fmt"
	"slices"
	"sync"

	"go.yaml.in/yaml/v3"
)

//go:embed openapi.yaml
var source []byte

// JSON returns the document. The caller must not change it.
func JSON() ([]byte, error) { return converted() }

var converted = sync.OnceValues(func() ([]byte, error) { return convert(source) })

// convert keeps the order of keys, which generators and viewers follow.
func convert(source []byte) ([]byte, error) {
	var root yaml.Node
	if err := yaml.Unmarshal(source, &root); err != nil {
		return nil, err
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(node{root.Content[0]})
	return out.Bytes(), err
}

type node struct{ *yaml.Node }

func (n node) MarshalJSON() ([]byte, error) {
	switch n.Kind {
	case yaml.AliasNode:
		return node{n.Alias}.MarshalJSON()
	case yaml.MappingNode:
		return n.object()
	case yaml.SequenceNode:
		items := make([]node, len(n.Content))
		for i, item := range n.Content {
			items[i] = node{item}
		}
		return json.Marshal(items)
	}
	var scalar any
	if err := n.Decode(&scalar); err != nil {
		return nil, err
	}
	return json.Marshal(scalar)
}

func (n node) object() ([]byte, error) {
	var fields [][]byte
	seen := make(map[string]bool)
	for pair := range slices.Chunk(n.pairs(), 2) {
		key := pair[0]
		if seen[key.Value] {
			return nil, fmt.Errorf("line %d: %s is there twice", key.Line, key.Value)
		}
		seen[key.Value] = true
		field, err := json.Marshal(map[string]node{key.Value: {pair[1]}})
		if err != nil {
			return nil, err
		}
		fields = append(fields, field[1:len(field)-1])
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(fields, []byte(","))), nil
}

// pairs returns a mapping's keys and values in turn, with those that << merges in.
func (n node) pairs() (pairs []*yaml.Node) {
	if n.Kind == yaml.AliasNode {
		return node{n.Alias}.pairs()
	}
	for pair := range slices.Chunk(n.Content, 2) {
		if pair[0].Tag == "!!merge" {
			pair = node{pair[1]}.pairs()
		}
		pairs = append(pairs, pair...)
	}
	return pairs
}
