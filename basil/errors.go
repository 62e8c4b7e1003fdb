package basil

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/disk"
)

// The kinds of failure that callers act on. Match them with [errors.Is].
var (
	// ErrNotFound means that there is no such object, or no such link.
	ErrNotFound = client.ErrNotFound
	// ErrForbidden means that the object or the link is another device's.
	ErrForbidden = errors.New("forbidden")
	// ErrDenied means that the token is missing, revoked or another cluster's, or
	// that it does not allow the call.
	ErrDenied = client.ErrDenied
	// ErrInvalid means that the call can never succeed as it stands.
	ErrInvalid = client.ErrInvalid
	// ErrQuota means that the device's store has no room.
	ErrQuota = errors.New("over quota")
	// ErrUnavailable means that the edge did not answer in time, or that no
	// holder could give an object.
	ErrUnavailable = client.ErrUnavailable
	// ErrClosed means that the device or the subscription was closed.
	ErrClosed = errors.New("closed")
)

// The codes that no server sends.
const (
	codeQuota    api.Code = "quota"
	codeClosed   api.Code = "closed"
	codeCanceled api.Code = "canceled"
)

// kinds has the codes that a client.Error does not match as Basil means them.
var kinds = map[api.Code]error{
	api.Forbidden: ErrForbidden, api.Conflict: ErrInvalid, api.BadToken: ErrInvalid, api.Overloaded: ErrUnavailable,
	codeQuota: ErrQuota, codeClosed: ErrClosed,
}

// failure is the error of every call, unless the disk or the caller's reader failed.
type failure struct {
	detail client.Error
	cause  error // the context's, if that ended the call, or disk.ErrLocked
}

func failf(code api.Code, format string, args ...any) *failure {
	return &failure{detail: client.Error{Code: string(code), Detail: fmt.Sprintf(format, args...)}}
}

func invalidf(format string, args ...any) *failure { return failf(api.BadRequest, format, args...) }

// busyf is for a store that another device has open.
func busyf(format string, args ...any) *failure {
	f := failf(api.Conflict, format, args...)
	f.cause = disk.ErrLocked
	return f
}

func (f *failure) Error() string { return f.detail.Error() }

func (f *failure) Is(target error) bool {
	if kind, ok := kinds[api.Code(f.detail.Code)]; ok {
		return target == kind
	}
	return f.detail.Is(target)
}

// As gives the detail. Unwrap cannot, since it would add the client's own matches.
func (f *failure) As(target any) bool {
	detail, ok := target.(**client.Error)
	if ok {
		*detail = &f.detail
	}
	return ok
}

func (f *failure) Unwrap() error { return f.cause }

// after adds what had gone wrong before a call was given up, if anything had.
func (f *failure) after(last error) *failure {
	if last != nil && f.detail.Code == string(api.Unavailable) {
		f.detail.Detail += ": " + last.Error()
	}
	return f
}

func (f *failure) doubted(mayHaveHappened bool) *failure {
	f.detail.MayHaveHappened = mayHaveHappened
	return f
}

func failureOf(p *api.Problem) *failure {
	return &failure{detail: client.Error{Code: string(p.Code), Detail: p.Detail, Position: p.Position}}
}

// public gives the errors of the packages below their public form.
func public(err error) error {
	if problem, ok := errors.AsType[*api.Problem](err); ok {
		return failureOf(problem)
	}
	switch {
	case errors.Is(err, shelf.ErrFull):
		return failf(codeQuota, "%v", err)
	case errors.Is(err, shelf.ErrClosed):
		return deviceClosed()
	}
	return err
}

func deviceClosed() *failure { return failf(codeClosed, "the device is closed") }

// interrupted says why a context has ended. Those that this package ends have a
// failure as their cause.
func interrupted(ctx context.Context) *failure {
	if f, ok := errors.AsType[*failure](context.Cause(ctx)); ok {
		own := *f
		return &own
	}
	f := failf(codeCanceled, "the call was canceled")
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		f = failf(api.Unavailable, "time ran out")
	}
	f.cause = ctx.Err()
	return f
}

// explain is public for work that ctx may have cut short.
func explain(ctx context.Context, err error) error {
	if _, ours := errors.AsType[*failure](err); err != nil && !ours && ctx.Err() != nil {
		return interrupted(ctx)
	}
	return public(err)
}

// rebase makes the position of an error in the filter that was sent one in the
// caller's, which starts that filter but for parentheses.
func rebase(err error, sent, callers string) error {
	if f, ok := errors.AsType[*failure](err); ok && f.detail.Position > 0 {
		was, is := f.detail.Position, max(f.detail.Position-strings.Index(sent, callers), 1)
		f.detail.Position, f.detail.Detail = is, strings.Replace(f.detail.Detail, fmt.Sprint("position ", was), fmt.Sprint("position ", is), 1)
	}
	return err
}

// passing reports whether trying again may help after an error from the edge or
// from the connection to it.
func passing(err error) bool {
	problem, ok := errors.AsType[*api.Problem](err)
	return !ok || problem.Code == api.Unavailable || problem.Code == api.Overloaded
}

func mayHaveHappened(err error) bool {
	f, ok := errors.AsType[*failure](err)
	return ok && f.detail.MayHaveHappened
}
