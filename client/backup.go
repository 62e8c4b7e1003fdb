package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backup"
)

// BackupInfo describes a backup.
type BackupInfo struct {
	// Began is when the backup began, by a server's clock. It has every write
	// that was acknowledged before then.
	Began       time.Time          `json:"began"`
	Bytes       int64              `json:"bytes"`
	Collections []BackupCollection `json:"collections"`
}

// BackupCollection is one collection of a backup.
type BackupCollection struct {
	Name    string `json:"name"`
	Records int    `json:"records"`
}

func backupInfo(began time.Time, size int64, collections []*backup.Collection) BackupInfo {
	info := BackupInfo{Began: began, Bytes: size, Collections: []BackupCollection{}}
	for _, c := range collections {
		info.Collections = append(info.Collections, BackupCollection{c.Name, c.Records})
	}
	return info
}

// CheckBackup reads a whole backup, and fails if it is cut short, damaged or of a
// newer format. It needs no server.
func CheckBackup(file io.Reader) (BackupInfo, error) {
	contents, err := backup.Scan(file)
	if err != nil {
		return BackupInfo{}, err
	}
	return backupInfo(contents.Began, contents.Size, contents.Collections), nil
}

// backupAttempts is the least number of times that one collection is tried.
const backupAttempts = 5

// Backup writes every collection to w while the cluster goes on serving. If a
// server fails, it carries on with another, from the start of the collection
// that it was in. After an error, what it wrote is of no use, and [CheckBackup]
// refuses it. An error of w is returned as it is. It needs an admin's token.
func (c *Client) Backup(ctx context.Context, w io.Writer) (BackupInfo, error) {
	if c.router.closed() {
		return BackupInfo{}, stopped(nil, ErrClosed)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(c.router.life, func() { cancel(ErrClosed) })()

	b := backupCopy{Client: c, out: backup.NewWriter(w)}
	switch failure := b.run(ctx); {
	case b.unwritten != nil:
		return BackupInfo{}, b.unwritten
	case failure != nil:
		return BackupInfo{}, failure
	}
	return backupInfo(b.contents.Began, b.out.Size(), b.contents.Collections), nil
}

// backupCopy joins the replies of one or more servers into one backup.
type backupCopy struct {
	*Client
	out       *backup.Writer
	contents  backup.Contents
	unwritten error // of out
}

func (b *backupCopy) run(ctx context.Context) *Error {
	server := cmp.Or(b.router.leaderOf(b.router.anyGroup()), b.router.fallback())
	var troubled time.Time // the first failure since a collection was finished
	for failures := 1; ; failures++ {
		last := b.contents.Last()
		r, failure := b.copyFrom(ctx, server)
		switch {
		case failure == nil:
			return nil
		case ctx.Err() != nil:
			return stopped(nil, whyEnded(ctx))
		case !failure.passing():
			return failure
		case troubled.IsZero() || b.contents.Last() != last:
			troubled, failures = time.Now(), 1
		}
		if failures >= backupAttempts && time.Since(troubled) >= b.limits.window {
			return failure
		}
		if r.status != 0 {
			server = b.router.after(server)
		} else {
			b.router.lose(server)
			next, unreachable := b.router.responsive(ctx, healthPath, b.router.known())
			if unreachable != nil && b.out.Size() == 0 && time.Since(troubled) >= b.limits.unreachable {
				return unreachable
			}
			server = cmp.Or(next, server)
		}
		if b.sleep(ctx, r.retryAfter()+jittered(b.limits.longestPause)) != nil {
			return stopped(failure, whyEnded(ctx))
		}
	}
}

// copyFrom asks one server for the collections that are still lacking.
func (b *backupCopy) copyFrom(ctx context.Context, server string) (reply, *Error) {
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	silence := time.AfterFunc(b.limits.silence, func() { abandon(errHung) })
	defer silence.Stop()

	req := &request{method: http.MethodPost, path: "/v1/backup"}
	req.setBody(api.Marshal(api.Msgpack, &api.Backup{After: b.contents.Last()}))
	r, in, failure := b.transport.begin(ctx, server, req, 0)
	if failure == nil {
		defer in.Body.Close()
		if in.StatusCode == http.StatusOK {
			r.status, failure = b.copyFrames(ctx, r, timedReader{in.Body, silence, b.limits.silence})
		} else {
			r, failure = b.transport.finish(ctx, r, in)
			failure = cmp.Or(failure, r.senseless("its status is %d", r.status))
		}
	}
	if failure != nil {
		failure.MayHaveHappened = false // A backup is no write.
	}
	return r, failure
}

// copyFrames returns a status only with a failure that the server reported.
func (b *backupCopy) copyFrames(ctx context.Context, r reply, body io.Reader) (status int, _ *Error) {
	for frames := backup.NewReader(body); !b.contents.Ended; {
		f, err := frames.Next()
		switch {
		case errors.Is(err, backup.ErrFormat):
			return 0, r.senseless("%v", err)
		case err != nil:
			return 0, r.lost(ctx, err)
		case f.Kind == backup.Failure:
			return http.StatusOK, errorOf(f.Problem())
		case f.Kind == backup.Idle, f.Kind == backup.Head && b.out.Size() > 0:
			continue
		}
		if err := b.contents.Add(f); err != nil {
			return 0, r.senseless("%v", err)
		}
		if b.unwritten = b.out.Write(f); b.unwritten != nil {
			return 0, errorf(api.Internal, "%v", b.unwritten)
		}
	}
	return 0, nil
}
