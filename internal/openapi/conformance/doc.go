// Package conformance holds the OpenAPI document to a running cluster. It is a
// module of its own, so that users of Parterre do not inherit the validator.
package conformance
