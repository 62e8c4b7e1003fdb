package api

// MaxRestoredVersion bounds the versions of a backup, so that those given after
// a restore stay exact in JSON.
const MaxRestoredVersion = 1 << 52

// Backup asks for a backup. With After, it has only the collections whose names
// sort later, which continues one that broke off.
type Backup struct {
	After string `json:"after,omitempty"`
}

// SavedCollection is what has been declared of a collection. Its attributes are
// in the order of their making, which decides the default position and axis.
type SavedCollection struct {
	Name        string           `json:"name"`
	Attributes  []SavedAttribute `json:"attributes"`
	Position    *Position        `json:"position,omitempty"`
	Axis        string           `json:"axis,omitempty"`
	Repartition string           `json:"repartition"`
}

// SavedAttribute is the name and type of one attribute.
type SavedAttribute struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// Restore is the first step of a restore, and the last.
type Restore struct {
	Backup      string   `json:"backup"` // its id
	Collections []string `json:"collections,omitempty"`
	// Merge lets the collections have records already.
	Merge bool `json:"merge,omitempty"`
	// Shared, if set, picks collections that are merged regardless.
	Shared func(collection string) bool `json:"-"`
}

// RestoreRecords adds those of its records whose ids are free. Every version that
// it gives is higher than Above.
type RestoreRecords struct {
	Collection string `json:"collection"`
	// ClaimFor, if set, is the id of a backup whose restore first claims the collection.
	ClaimFor string   `json:"claim_for,omitempty"`
	Above    uint64   `json:"above"`
	Records  []Record `json:"records"`
}

// Restored counts the records of a RestoreRecords that were not written.
type Restored struct {
	Present int `json:"present"`
	Expired int `json:"expired"`
}
