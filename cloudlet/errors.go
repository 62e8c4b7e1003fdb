package cloudlet

import (
	"errors"
	"io"
	"io/fs"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
)

// ErrChanged means that another writer has replaced or removed the version that
// a file was opened at. Open it again.
var ErrChanged = errors.New("the file has changed")

// kinded gives an error the kind that package fs has for it.
type kinded struct {
	error
	kind error
}

func (k kinded) Unwrap() error        { return k.error }
func (k kinded) Is(target error) bool { return target == k.kind }

func codeOf(err error) api.Code { return remote.Domain{}.CodeOf(err) }

var kinds = map[api.Code]error{
	api.NotFound: fs.ErrNotExist, api.ConditionFailed: ErrChanged,
	api.Unauthorized: fs.ErrPermission, api.Denied: fs.ErrPermission, api.Forbidden: fs.ErrPermission,
	api.BadRequest: fs.ErrInvalid, api.BadValue: fs.ErrInvalid, api.OverLimit: fs.ErrInvalid, api.TooLarge: fs.ErrInvalid,
}

// pathError passes on nil and io.EOF as they are.
func pathError(op, name string, err error) error {
	if err == nil || err == io.EOF { //nolint:errorlint // A broken connection's error wraps io.EOF, and is no end of the file.
		return err
	}
	if kind := kinds[codeOf(err)]; kind != nil {
		err = kinded{err, kind}
	}
	return &fs.PathError{Op: op, Path: name, Err: err}
}

func invalid(why string) error { return kinded{errors.New(why), fs.ErrInvalid} }

var errFolder = invalid("is a folder")
