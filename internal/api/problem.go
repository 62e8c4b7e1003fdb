package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
)

// Code is the stable name of a kind of failure.
type Code string

// The codes that a problem may have.
const (
	BadRequest         Code = "bad_request"
	BadFilter          Code = "bad_filter"
	BadValue           Code = "bad_value"
	BadCursor          Code = "bad_cursor"
	BadToken           Code = "bad_token"
	BadRange           Code = "bad_range"
	OverLimit          Code = "over_limit"
	TooLarge           Code = "too_large"
	TooSlow            Code = "too_slow"
	CrossOrigin        Code = "cross_origin"
	Unauthorized       Code = "unauthorized"
	Denied             Code = "denied"
	Forbidden          Code = "forbidden"
	NotFound           Code = "not_found"
	CollectionNotFound Code = "collection_not_found"
	NoRoute            Code = "no_route"
	MethodNotAllowed   Code = "method_not_allowed"
	UnsupportedMedia   Code = "unsupported_media_type"
	Conflict           Code = "conflict"
	ConditionFailed    Code = "condition_failed"
	KeyReused          Code = "key_reused"
	Overloaded         Code = "overloaded"
	Unavailable        Code = "unavailable"
	Internal           Code = "internal"
)

var statuses = map[Code]int{
	BadRequest:         http.StatusBadRequest,
	BadFilter:          http.StatusBadRequest,
	BadValue:           http.StatusBadRequest,
	BadCursor:          http.StatusBadRequest,
	BadToken:           http.StatusBadRequest,
	BadRange:           http.StatusRequestedRangeNotSatisfiable,
	OverLimit:          http.StatusBadRequest,
	TooLarge:           http.StatusRequestEntityTooLarge,
	TooSlow:            http.StatusRequestTimeout,
	CrossOrigin:        http.StatusForbidden,
	Unauthorized:       http.StatusUnauthorized,
	Denied:             http.StatusForbidden,
	Forbidden:          http.StatusForbidden,
	NotFound:           http.StatusNotFound,
	CollectionNotFound: http.StatusNotFound,
	NoRoute:            http.StatusNotFound,
	MethodNotAllowed:   http.StatusMethodNotAllowed,
	UnsupportedMedia:   http.StatusUnsupportedMediaType,
	Conflict:           http.StatusConflict,
	ConditionFailed:    http.StatusPreconditionFailed,
	KeyReused:          http.StatusUnprocessableEntity,
	Overloaded:         http.StatusTooManyRequests,
	Unavailable:        http.StatusServiceUnavailable,
	Internal:           http.StatusInternalServerError,
}

// Outcome says what became of a write that failed.
type Outcome string

// The outcomes of a failed write.
const (
	NotApplied Outcome = "not_applied"
	Unknown    Outcome = "unknown"
)

// Problem is an RFC 9457 problem document. Its type is about:blank, so its
// title is the status's own phrase and Code tells the kinds apart.
type Problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	Code   Code   `json:"code"`
	Detail string `json:"detail"`
	// Outcome is set on every failed write.
	Outcome Outcome `json:"outcome,omitempty"`
	// Position is where a filter went wrong, in characters, from 1.
	Position int `json:"position,omitempty"`
}

// Problemf returns a problem of the given kind.
func Problemf(code Code, format string, args ...any) *Problem {
	status := statuses[code]
	return &Problem{Title: http.StatusText(status), Status: status, Code: code, Detail: fmt.Sprintf(format, args...)}
}

// Is reports whether err is a problem of the given kind.
func Is(err error, code Code) bool {
	p, ok := errors.AsType[*Problem](err)
	return ok && p.Code == code
}

func (p *Problem) Error() string { return p.Detail }

// Explain returns the problem that err is, or else one that quotes it.
func Explain(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return Problemf(Unavailable, "the server did not finish in time")
	}
	return Problemf(Internal, "%v", err)
}
