// Package gk finds approximate quantiles of a stream in little memory, with
// the summary of Greenwald and Khanna ("Space-efficient online computation of
// quantile summaries", SIGMOD 2001).
//
// A [Summary] covers a whole stream. A [Window] covers its last so many
// observations, and [Blocks] its last so many stretches, such as seconds. All
// three take any ordered type, or any type with a compare function. None is
// safe for concurrent use, even by queries, which finish pending inserts.
//
// # Error
//
// A summary of n observations keeps some of them, each with bounds on its
// rank, and never lets more than 2εn ranks separate two neighbours. So every
// answer is within εn ranks of the truth. That is a guarantee, with no
// randomness in it, and it holds for any input order, after weighted inserts
// (n is then the total weight) and after any number of merges. The least and
// greatest observations are exact.
//
// # Space
//
// Greenwald and Khanna prove that single inserts need at most
// (11/2ε)·log₂(2εn) tuples. This package compresses by their rule, but inserts
// in sorted batches, gives new tuples the tightest bounds it can, and keeps
// equal values in one tuple. Their proof covers neither that nor weights, so
// here the bound is tested and not proved.
//
// After a merge, only the sum of the parts' sizes is certain, because each
// part may already have spent its allowance of error. To get a small result
// from many parts, merge them into a summary with a larger ε than theirs.
package gk
