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

// walker is what a walk does with what it meets. An error of key or unreadable ends it.
type walker struct {
	key        func(key string) error
	unreadable func(dir string, err error) error
	tidy       func(dir string) // after a folder's keys
}

// walk goes through the keys under a folder, in no order.
func (s *shelf) walk(ctx context.Context, dir string, w walker) (ended error) {
	err := s.entries(ctx, dir, func(name string) error {
		if isFolder(name) {
			ended = s.walk(ctx, name, w)
			w.tidy(path.Clean(name))
		} else {
			ended = w.key(name)
		}
		return ended
	})
	if err != nil && ended == nil && ctx.Err() == nil {
		return w.unreadable(dir, err)
	}
	return err
}

// InUse reports whether a folder holds any block.
func InUse(dir string) (bool, error) {
	found := errors.New("found")
	err := (&shelf{dir: dir}).walk(context.Background(), "", walker{
		key:        func(string) error { return found },
		unreadable: func(_ string, err error) error { return err },
		tidy:       func(string) {},
	})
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
