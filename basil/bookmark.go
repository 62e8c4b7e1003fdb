package basil

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/record"
)

// saveDelay bounds how much a crash makes a named subscription repeat.
const saveDelay = time.Second

func (d *Device) bookmark(name string) (*folder.Bookmark, error) {
	b, err := d.folder.Bookmark(d.config.Namespace, name)
	if errors.Is(err, disk.ErrLocked) {
		return nil, failf(api.Conflict, "the subscription %s is already open", record.Quote(name))
	}
	return b, err
}

// Unsubscribe discards the subscription with an [Interest.Name], or fails with
// [ErrNotFound]. It refuses one that is open, in any process.
func (d *Device) Unsubscribe(name string) error {
	if d.life.Err() != nil {
		return deviceClosed()
	}
	b, err := d.bookmark(name)
	if err != nil {
		return err
	}
	defer b.Close()
	if err = b.Remove(); errors.Is(err, fs.ErrNotExist) {
		return d.noSubscription(name)
	}
	return err
}

func (d *Device) noSubscription(name string) error {
	return failf(api.NotFound, "namespace %s has no subscription %s on this device", d.config.Namespace, record.Quote(name))
}

// recall locks the name, and takes up the progress that was saved under it, if any.
func (s *Subscription) recall() (resumed bool, err error) {
	if s.name == "" {
		return false, nil
	}
	if s.bookmark, err = s.device.bookmark(s.name); err != nil {
		return false, err
	}
	data, err := s.bookmark.Read()
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	saved, err := decodeProgress(data)
	if err != nil {
		return false, fmt.Errorf("the subscription %s in %s: %w", record.Quote(s.name), s.bookmark.Path, err)
	}
	if was, is := saved.Follow.Filter, s.progress.Follow.Filter; was.Text != is.Text || !slices.Equal(was.Params, is.Params) {
		return false, failf(api.Conflict, "the subscription %s has another filter; unsubscribe from it first, or choose another name", record.Quote(s.name))
	}
	s.progress = saved
	return true, nil
}

// update changes the progress, and sees to it that the change is saved soon.
func (s *Subscription) update(change func(*progress)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.progress)
	if s.name == "" || !s.started || s.unsaved {
		return
	}
	s.unsaved = true
	time.AfterFunc(saveDelay, func() {
		if err := s.save(); err != nil {
			s.device.config.Logger.Warn("could not save a subscription", "name", s.name, "error", err)
		}
	})
}

func (s *Subscription) save() error {
	s.saving.Lock()
	defer s.saving.Unlock()
	s.mu.Lock()
	if s.bookmark == nil || !s.started {
		s.mu.Unlock()
		return nil
	}
	data, err := s.progress.encode()
	s.unsaved = false
	s.mu.Unlock()
	if err != nil {
		return public(err)
	}
	return s.bookmark.Write(data)
}

// release unlocks the name, after which nothing is saved.
func (s *Subscription) release() {
	s.saving.Lock()
	defer s.saving.Unlock()
	if s.bookmark != nil {
		s.bookmark.Close()
		s.bookmark = nil
	}
}
