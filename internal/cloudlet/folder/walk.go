package folder

import (
	"context"
	"errors"
	"io"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

// entries calls visit for what a folder holds, in no order and a few at a time,
// however many there are. A folder is named as the start of keys: "" or "a/b/".
// Files and folders that no key names are someone else's, and are left out.
func (s *shelf) entries(ctx context.Context, dir string, visit func(name string) error) error {
	f, err := os.Open(s.path(dir))
	if err != nil {
		return unlessMissing(err)
	}
	defer f.Close()
	for ctx.Err() == nil {
		entries, err := f.ReadDir(256)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return unlessMissing(err)
		}
		for _, entry := range entries {
			switch name := dir + entry.Name(); {
			case entry.IsDir() && block.CheckPrefix(name+"/") == nil:
				err = visit(name + "/")
			case !entry.IsDir() && block.CheckKey(name) == nil:
				err = visit(name)
			}
			if err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func isFolder(name string) bool { return strings.HasSuffix(name, "/") }

// walk calls visit for each key under a folder, in no order, and then tidy, unless
// that is nil, for each folder.
func (s *shelf) walk(ctx context.Context, dir string, visit func(key string) error, tidy func(dir string)) error {
	return s.entries(ctx, dir, func(name string) error {
		if !isFolder(name) {
			return visit(name)
		}
		if tidy != nil {
			defer tidy(path.Clean(name))
		}
		return s.walk(ctx, name, visit, tidy)
	})
}

// InUse reports whether a folder holds any block.
func InUse(dir string) (bool, error) {
	found := errors.New("found")
	err := (&shelf{dir: dir}).walk(context.Background(), "", func(string) error { return found }, nil)
	if errors.Is(err, found) {
		return true, nil
	}
	return false, err
}

// list adds to keys the first that a request wants under a folder, up to its limit.
func (s *shelf) list(ctx context.Context, dir string, req listRequest, keys []string) ([]string, error) {
	for last := ""; ; {
		names, err := s.least(ctx, dir, req.Limit, func(name string) bool {
			return name > last && strings.HasPrefix(name, req.Prefix) &&
				(name > req.After || isFolder(name) && strings.HasPrefix(req.After, name))
		})
		for _, last = range names {
			if !isFolder(last) {
				keys = append(keys, last)
			} else if keys, err = s.list(ctx, last, req, keys); err != nil {
				return nil, err
			}
			if len(keys) == req.Limit {
				return keys, nil
			}
		}
		if len(names) < req.Limit {
			return keys, err
		}
	}
}

// least returns the first n of a folder's entries that are wanted, in order.
func (s *shelf) least(ctx context.Context, dir string, n int, wanted func(name string) bool) (names []string, err error) {
	trim := func() {
		slices.Sort(names)
		names = names[:min(n, len(names))]
	}
	err = s.entries(ctx, dir, func(name string) error {
		if wanted(name) {
			if names = append(names, name); len(names) > 4*n {
				trim()
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	trim()
	return names, nil
}
