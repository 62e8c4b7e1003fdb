package client

import (
	"context"
	"io"
	"net/http"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
	"github.com/parterre-kv/parterre/internal/record"
)

// RestoreOptions adjusts a restore. The zero value restores everything.
type RestoreOptions struct {
	// Collections, unless empty, names the only ones to restore.
	Collections []string
	// Merge lets a collection have records already. They stay, and the backup's
	// are added where their ids are free.
	Merge bool
	// Progress, if set, is called after each batch of records.
	Progress func(done, total int)
}

// Restored describes the part of a backup that was restored.
type Restored struct {
	BackupInfo
	// Expired counts the records that were left out because their time had passed.
	Expired int `json:"expired"`
	// Present counts those whose ids were taken, as by an earlier attempt.
	Present int `json:"present"`
}

// Restore loads a backup into the cluster, whose size may differ from that of the
// one it came from. It first checks the whole file, as [CheckBackup] does, and
// fails with [ErrConflict] if one of its collections already has records. It
// never replaces a record. If it fails midway, call it again with the same file.
// It needs an admin's token.
func (c *Client) Restore(ctx context.Context, file io.ReadSeeker, opts RestoreOptions) (Restored, error) {
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return Restored{}, err
	}
	contents, err := backup.Scan(stoppable{ctx, file})
	if err != nil {
		return Restored{}, err
	}
	wanted, err := chosen(contents.Collections, opts.Collections)
	if err != nil {
		return Restored{}, err
	}
	if _, err := file.Seek(start, io.SeekStart); err != nil {
		return Restored{}, err
	}
	if err := c.prepareRestore(ctx, contents.ID, wanted, opts.Merge); err != nil {
		return Restored{}, err
	}
	restored, done, total := Restored{BackupInfo: backupInfo(contents.Began, contents.Size, wanted)}, 0, 0
	for _, collection := range wanted {
		total += collection.Records
	}
	var claimed *backup.Collection
	err = contents.Replay(stoppable{ctx, file}, wanted, func(into *backup.Collection, records []api.Record) error {
		batch := api.RestoreRecords{Collection: into.Name, Above: into.TopVersion, Records: records}
		if into != claimed && !opts.Merge {
			batch.ClaimFor, claimed = contents.ID, into
		}
		left, err := restoreStep(ctx, c, "records", batch)
		restored.Expired, restored.Present, done = restored.Expired+left.Expired, restored.Present+left.Present, done+len(records)
		if err == nil && opts.Progress != nil {
			opts.Progress(done, total)
		}
		return err
	})
	if err == nil {
		_, err = restoreStep(ctx, c, "finish", api.Restore{Backup: contents.ID})
	}
	if err != nil {
		return Restored{}, err
	}
	return restored, nil
}

func chosen(all []*backup.Collection, names []string) ([]*backup.Collection, error) {
	for _, name := range names {
		if !slices.ContainsFunc(all, func(c *backup.Collection) bool { return c.Name == name }) {
			return nil, errorf(api.CollectionNotFound, "the backup has no collection %s", record.Quote(name))
		}
	}
	return slices.DeleteFunc(slices.Clone(all), func(c *backup.Collection) bool { return len(names) > 0 && !slices.Contains(names, c.Name) }), nil
}

// prepareRestore makes every collection, so that a clash of schemas is found
// before any record is written.
func (c *Client) prepareRestore(ctx context.Context, id string, wanted []*backup.Collection, merge bool) error {
	names := convert(wanted, func(c *backup.Collection) string { return c.Name })
	_, err := restoreStep(ctx, c, "check", api.Restore{Backup: id, Collections: names, Merge: merge})
	for i := 0; i < len(wanted) && err == nil; i++ {
		_, err = restoreStep(ctx, c, "collection", wanted[i].SavedCollection)
	}
	return err
}

// restoreStep sends no request key, since every step is safe to repeat.
func restoreStep[T any](ctx context.Context, c *Client, step string, doc T) (api.Restored, error) {
	req := &request{method: http.MethodPost, path: "/v1/restore/" + step}
	req.setBody(api.Marshal(api.Msgpack, &doc))
	return ask[api.Restored](ctx, c, req)
}

// stoppable ends the reading of a long file with its context.
type stoppable struct {
	ctx context.Context
	io.Reader
}

func (s stoppable) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	return s.Reader.Read(p)
}
