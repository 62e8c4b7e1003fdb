package api

import "time"

// Fairness says how evenly a collection's load falls, and what was done about it.
type Fairness struct {
	Collection string `json:"collection"`
	Axis       string `json:"axis,omitempty"`
	Epoch      uint64 `json:"epoch"`
	// Now counts the operations of the last five seconds. Its touches, like those
	// of Regions, are only the ones that fell under today's map.
	Now Figures `json:"now"`
	// RecordsJFI is Jain's fairness index of the regions' records.
	RecordsJFI float64      `json:"jfi_records"`
	Uneven     *Uneven      `json:"uneven,omitempty"`
	Regions    []Region     `json:"regions"`
	Servers    []ServerLoad `json:"servers"`
	// History has the five-second stretches of the last ten minutes in which
	// there were operations, oldest first.
	History []Figures `json:"history"`
	// Decisions has the latest repartitions, oldest first.
	Decisions []Decision `json:"decisions"`
}

// Figures measures the load of a stretch that ends at Time. Without touches,
// every JFI is 1, and so is BusiestOverMean.
type Figures struct {
	Time time.Time `json:"time"`
	// Updates and Searches count operations, and Rho is the searches' share.
	Updates     uint64  `json:"updates"`
	Searches    uint64  `json:"searches"`
	Rho         float64 `json:"rho"`
	UpdatesJFI  float64 `json:"jfi_updates"`
	SearchesJFI float64 `json:"jfi_searches"`
	WeightedJFI float64 `json:"jfi_weighted"`
	// BusiestOverMean is the busiest region's weighted load over the mean.
	BusiestOverMean float64 `json:"busiest_over_mean"`
}

// ServerLoad counts what a collection asked of one server: a message for each
// change that it applied and each search that it answered.
type ServerLoad struct {
	Name  string `json:"name"`
	Group int    `json:"group"`
	Up    bool   `json:"up"`
	// Messages covers the last five seconds, and TotalMessages the time since
	// the server started.
	Messages      uint64 `json:"messages"`
	TotalMessages uint64 `json:"total_messages"`
}

// Uneven says why a collection's load is not being evened.
type Uneven struct {
	Cause  string `json:"cause"`
	Detail string `json:"detail"`
	// ID names the record, if one is the cause.
	ID string `json:"id,omitempty"`
}

// Decision is one repartition. Axis and Cuts are empty for a map that places
// records by id, and a null cut lies among the records that lack the attribute.
type Decision struct {
	Time   time.Time `json:"time"`
	Epoch  uint64    `json:"epoch"`
	Reason string    `json:"reason"`
	Detail string    `json:"detail"`
	Axis   string    `json:"axis,omitempty"`
	Cuts   []Value   `json:"cuts"`
	// JFIBefore and JFIPlanned score the old and the new map on the demand that
	// came before, and JFIAfter the new map on what came after. Each is left out
	// if there was too little.
	JFIBefore  float64 `json:"jfi_before,omitempty"`
	JFIPlanned float64 `json:"jfi_planned,omitempty"`
	JFIAfter   float64 `json:"jfi_after,omitempty"`
	// RecordsMoved is 0 until the new map is in use.
	RecordsMoved int `json:"records_moved"`
}

// Gauges is what a store gives to /metrics. It is no document.
type Gauges struct {
	Collections []CollectionGauges
	// Plans counts those that this server has made, and Planning their time.
	Plans    uint64
	Planning time.Duration
}

// CollectionGauges has totals in place of a Fairness's History and Decisions.
type CollectionGauges struct {
	Fairness
	Repartitions, RecordsMoved uint64
}
