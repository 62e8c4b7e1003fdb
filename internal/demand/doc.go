// Package demand is what each server knows of the load on a collection.
//
// A [Meter] counts every touch by region, for people to read. A [Sampler] keeps
// a few of the operations themselves, at the price of a pointer each. When the
// planner asks, and so away from any commit, it turns them into a [Digest]:
// quantile summaries on whichever attributes the planner has in mind.
//
// Time is passed in, and nothing here starts a goroutine.
package demand
