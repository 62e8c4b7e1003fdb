package study

import (
	"slices"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/replay"
	"github.com/parterre-kv/parterre/experiments/internal/stats"
)

// Row is how one scheme fared in one case. Each sample has an observation from
// every run in which the figure had a meaning.
type Row struct {
	Scheme   string
	Rho      float64
	Machines int

	JFITouches, JFIRecords             stats.Sample
	TouchesByStretch, RecordsByStretch []stats.Sample

	MessagesByMachine                        []stats.Sample
	MessagesPerMachine, MessagesPerOperation stats.Sample
	// The same with the home's commit, for schemes that have homes.
	WithHomePerMachine, WithHomePerOperation stats.Sample
	// The messages of the machine that got most, and those over the operations.
	BusiestMessages, BusiestShare stats.Sample

	Plans, Moves, RecordsMoved stats.Sample
	PlanMS                     stats.Sample // one plan, by the real clock
	BetweenPlansMS             stats.Sample // by the simulated clock, unless Live

	// Live is set if real servers were measured. Only then is there a Rate, in
	// operations a second, and the servers' own count of the weighted JFI.
	Live             bool
	Rate, ServersJFI stats.Sample
}

func (r *Row) add(run replay.Result, score replay.Score) {
	if r.MessagesByMachine == nil {
		r.MessagesByMachine = make([]stats.Sample, r.Machines)
		r.TouchesByStretch = make([]stats.Sample, len(score.Stretches))
		r.RecordsByStretch = make([]stats.Sample, len(score.Stretches))
	}
	r.JFITouches.Add(score.Mean.Touches)
	r.JFIRecords.Add(score.Mean.Records)
	for i, f := range score.Stretches {
		r.TouchesByStretch[i].Add(f.Touches)
		r.RecordsByStretch[i].Add(f.Records)
	}
	r.addMessages(float64(run.Operations), score)

	r.Plans.Add(float64(score.Plans))
	r.Moves.Add(float64(score.Moves))
	r.RecordsMoved.Add(float64(score.Moved))
	if score.Plans > 0 {
		r.PlanMS.Add(milliseconds(score.Planning) / float64(score.Plans))
		// No plan comes at the very start or end, so n of them make n+1 gaps.
		r.BetweenPlansMS.Add(milliseconds(run.Elapsed) / float64(score.Plans+1))
	}
}

func (r *Row) addMessages(operations float64, score replay.Score) {
	messages, total := score.Messages(), 0.0
	for machine, n := range messages {
		r.MessagesByMachine[machine].Add(float64(n))
		total += float64(n)
	}
	r.MessagesPerMachine.Add(total / float64(r.Machines))
	r.MessagesPerOperation.Add(total / operations)
	busiest := float64(slices.Max(messages))
	r.BusiestMessages.Add(busiest)
	r.BusiestShare.Add(busiest / operations)
	if score.HasHomes {
		total += float64(score.HomeMessages)
		r.WithHomePerMachine.Add(total / float64(r.Machines))
		r.WithHomePerOperation.Add(total / operations)
	}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// HasPlanned reports whether the scheme ever made a plan.
func (r Row) HasPlanned() bool { return r.Plans.Mean() > 0 }

// MeanPlanMS returns the mean of PlanMS, or 0 for a scheme that never planned.
func (r Row) MeanPlanMS() float64 {
	if !r.HasPlanned() {
		return 0
	}
	return r.PlanMS.Mean()
}
