package client

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/parterre-kv/parterre/internal/api"
)

// The kinds of failure that callers act on. Match them with [errors.Is].
var (
	// ErrNotFound means that there is no such record, or no such collection.
	ErrNotFound = errors.New("not found")
	// ErrCollectionNotFound is the ErrNotFound of a whole collection.
	ErrCollectionNotFound = errors.New("collection not found")
	// ErrConditionFailed means that the condition of a write did not hold.
	ErrConditionFailed = errors.New("condition failed")
	// ErrConflict means that the call contradicts the state of the collection,
	// as when it declares another type for an attribute.
	ErrConflict = errors.New("conflict")
	// ErrInvalid means that the call can never succeed as it stands: a filter,
	// a value, a resume token or an option is wrong, something is past a limit,
	// or the collection is reserved.
	ErrInvalid = errors.New("invalid request")
	// ErrDenied means that the token is missing, revoked or another cluster's, or
	// that it does not allow the call.
	ErrDenied = errors.New("access denied")
	// ErrUnavailable means that the cluster did not answer in time.
	ErrUnavailable = errors.New("unavailable")
	// ErrOverloaded means that the cluster kept asking the client to slow down.
	ErrOverloaded = errors.New("overloaded")
	// ErrClosed means that the client was closed.
	ErrClosed = errors.New("the client is closed")
)

// Error is the failure of a call, or of one operation in a batch.
type Error struct {
	// Code is the stable name that the HTTP interface has for this kind of
	// failure, such as "bad_filter". A call that got no answer in time is
	// "unavailable", and one that the caller ended is "canceled".
	Code string
	// Detail names the cause.
	Detail string
	// Position is where the text of a filter went wrong, in characters from 1.
	// It is 0 for other failures.
	Position int
	// MayHaveHappened is set when a write may have been applied, or may yet be,
	// although it failed: some attempt at it ended without a clear outcome.
	MayHaveHappened bool

	status int   // of HTTP
	cause  error // of the network or the context
}

// canceled is the one code that no server sends.
const canceled = "canceled"

func errorf(code api.Code, format string, args ...any) *Error {
	return errorOf(api.Problemf(code, format, args...))
}

func invalidf(format string, args ...any) *Error { return errorf(api.BadRequest, format, args...) }

func errorOf(p *api.Problem) *Error {
	return &Error{
		Code: string(p.Code), Detail: p.Detail, Position: p.Position, status: p.Status,
		MayHaveHappened: p.Outcome == api.Unknown,
	}
}

// Error returns the detail, and says so if the write may have happened.
func (e *Error) Error() string {
	if e.MayHaveHappened {
		return e.Detail + " (the write may have happened)"
	}
	return e.Detail
}

// Unwrap returns the error of the network or the context behind e, if any.
func (e *Error) Unwrap() error { return e.cause }

// Is reports whether target is a sentinel for this kind of failure.
func (e *Error) Is(target error) bool {
	switch api.Code(e.Code) {
	case api.NotFound:
		return target == ErrNotFound
	case api.CollectionNotFound:
		return target == ErrNotFound || target == ErrCollectionNotFound
	case api.ConditionFailed:
		return target == ErrConditionFailed
	case api.Conflict:
		return target == ErrConflict
	case api.BadRequest, api.BadFilter, api.BadValue, api.BadCursor, api.BadToken,
		api.OverLimit, api.TooLarge, api.KeyReused, api.Forbidden:
		return target == ErrInvalid
	case api.Unauthorized, api.Denied:
		return target == ErrDenied
	case api.Unavailable, api.TooSlow:
		return target == ErrUnavailable
	case api.Overloaded:
		return target == ErrOverloaded
	}
	return false
}

// MarshalJSON writes e as a problem document of the HTTP interface. Its outcome
// is "unknown" if the write may have happened, and is left out otherwise.
func (e *Error) MarshalJSON() ([]byte, error) { return json.Marshal(e.problem()) }

func (e *Error) problem() *api.Problem {
	p := api.Problemf(api.Code(e.Code), "%s", e.Detail)
	if e.status != 0 {
		p.Status, p.Title = e.status, http.StatusText(e.status)
	}
	if e.MayHaveHappened {
		p.Outcome = api.Unknown
	}
	p.Position = e.Position
	return p
}

// passing reports whether trying again may help.
func (e *Error) passing() bool { return e.Is(ErrUnavailable) || e.Is(ErrOverloaded) }
