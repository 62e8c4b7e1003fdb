package client

import (
	"context"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// Fairness says how evenly a collection's load falls on its regions, and what
// the cluster has done about it.
//
// Evenness is measured by Jain's fairness index, or JFI. With k regions it runs
// from 1/k, when one carries everything, to 1 when all carry the same.
type Fairness struct {
	Collection string `json:"collection"`
	Axis       string `json:"axis,omitempty"`
	Epoch      uint64 `json:"epoch"`
	// Now measures the touches in Regions: those of the last few seconds that
	// fell under today's cuts.
	Now Load `json:"now"`
	// RecordsJFI is the JFI of the regions' records.
	RecordsJFI float64 `json:"jfi_records"`
	// Uneven is nil unless something keeps the load from being evened.
	Uneven  *Uneven      `json:"uneven,omitempty"`
	Regions []Region     `json:"regions"`
	Servers []ServerLoad `json:"servers"`
	// History has the recent stretches of time that saw operations, oldest first.
	History []Load `json:"history"`
	// Decisions has the latest repartitions, oldest first.
	Decisions []Decision `json:"decisions"`
}

// Load measures a stretch of a few seconds that ends at Time. A JFI of no
// touches is 1, so an idle stretch looks perfectly fair.
type Load struct {
	Time time.Time `json:"time"`
	// Updates and Searches count operations, and Rho is the searches' share.
	Updates     uint64  `json:"updates"`
	Searches    uint64  `json:"searches"`
	Rho         float64 `json:"rho"`
	UpdatesJFI  float64 `json:"jfi_updates"`
	SearchesJFI float64 `json:"jfi_searches"`
	// WeightedJFI weighs SearchesJFI by Rho, and UpdatesJFI by the rest.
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
	// Messages covers the last few seconds, and TotalMessages the time since
	// the server started.
	Messages      uint64 `json:"messages"`
	TotalMessages uint64 `json:"total_messages"`
}

// Uneven says why a collection's load is not being evened.
type Uneven struct {
	// Cause is a stable word, such as "hot_id". Later releases may add others.
	Cause string `json:"cause"`
	// Detail says the same to a person.
	Detail string `json:"detail"`
	// ID names the record, if one is the cause.
	ID string `json:"id,omitempty"`
}

// Decision is one repartition.
type Decision struct {
	Time  time.Time `json:"time"`
	Epoch uint64    `json:"epoch"`
	// Reason is a stable word, such as "drift". Later releases may add others.
	Reason string `json:"reason"`
	// Detail says the same to a person.
	Detail string `json:"detail"`
	// Axis and Cuts are empty if records are placed by id. A null cut lies
	// among the records that lack the attribute.
	Axis string  `json:"axis,omitempty"`
	Cuts []Value `json:"cuts"`
	// JFIBefore and JFIPlanned score the old and the new cuts on the demand that
	// came before, and JFIAfter the new cuts on what came after. Each is 0 if
	// there was too little.
	JFIBefore  float64 `json:"jfi_before,omitempty"`
	JFIPlanned float64 `json:"jfi_planned,omitempty"`
	JFIAfter   float64 `json:"jfi_after,omitempty"`
	// RecordsMoved is 0 until the new cuts are in use.
	RecordsMoved int `json:"records_moved"`
}

// Fairness reports how evenly the collection's load falls, now and lately.
func (c *Collection) Fairness(ctx context.Context) (Fairness, error) {
	doc, err := ask[api.Fairness](ctx, c.client, c.request(http.MethodGet, "fairness"))
	if err != nil {
		return Fairness{}, err
	}
	return Fairness{
		Collection: doc.Collection,
		Axis:       doc.Axis,
		Epoch:      doc.Epoch,
		Now:        Load(doc.Now),
		RecordsJFI: doc.RecordsJFI,
		Uneven:     (*Uneven)(doc.Uneven),
		Regions:    convert(doc.Regions, regionOf),
		Servers:    convert(doc.Servers, func(s api.ServerLoad) ServerLoad { return ServerLoad(s) }),
		History:    convert(doc.History, func(f api.Figures) Load { return Load(f) }),
		Decisions:  convert(doc.Decisions, decisionOf),
	}, nil
}

func decisionOf(doc api.Decision) Decision {
	cuts := convert(doc.Cuts, func(v api.Value) Value { return Value{v.Value} })
	return Decision{doc.Time, doc.Epoch, doc.Reason, doc.Detail, doc.Axis, cuts, doc.JFIBefore, doc.JFIPlanned, doc.JFIAfter, doc.RecordsMoved}
}
