package httpapi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"mime"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxRanges keeps a short request from causing many reads. With more, the whole file is sent.
const maxRanges = 16

// mediaTypes has the files that a browser may show. None of them can run a script,
// and all others are sent as downloads.
var mediaTypes = map[string]string{
	".avif": "image/avif", ".gif": "image/gif", ".jpeg": "image/jpeg", ".jpg": "image/jpeg", ".png": "image/png", ".webp": "image/webp",
	".mov": "video/quicktime", ".mp4": "video/mp4", ".webm": "video/webm",
	".flac": "audio/flac", ".m4a": "audio/mp4", ".mp3": "audio/mpeg", ".ogg": "audio/ogg", ".wav": "audio/wav",
	".json": "application/json", ".txt": "text/plain; charset=utf-8",
}

// download sends one version of a file, or ranges of it.
func (c *call) download(ctx context.Context, d *domains.Domain) error {
	want, err := readIfMatch(c.r.Header)
	if err != nil {
		return err
	}
	opened, err := d.Open(ctx, api.OpenFile{Name: c.id})
	if err != nil || opened.File == nil {
		return cmp.Or(err, d.NoFile(c.id))
	}
	if err := file.CheckConditions(c.id, api.Commit{IfVersion: want.IfVersion}, opened.File); err != nil {
		return err
	}
	c.w.Header().Set("ETag", etag(opened.File.Version))
	if isCached(c.r.Header, opened.File.Version) {
		c.start(http.StatusNotModified)
		return nil
	}
	s, done := c.prepareStream()
	defer done()
	f, err := file.Reader(s.ctx, timedSteps{d, c.timeout}, opened)
	if err != nil {
		return err
	}
	body := &fileBody{call: c, file: f, header: describeFile(opened.File)}
	defer body.close()
	if err := c.reserveReply(ctx, f.ReadBuffer()); err != nil {
		return err
	}
	return body.serve()
}

func describeFile(f *api.File) http.Header {
	header := http.Header{}
	header.Set("ETag", etag(f.Version))
	header.Set("Last-Modified", f.Modified.Format(http.TimeFormat))
	header.Set("Cache-Control", "no-cache")
	if known, ok := mediaTypes[strings.ToLower(path.Ext(f.Name))]; ok {
		header.Set("Content-Type", known)
	} else {
		header.Set("Content-Type", "application/octet-stream")
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": path.Base(f.Name)}))
	}
	return header
}

// fileBody stands on both sides of http.ServeContent. It holds the header back until
// there are bytes to follow it, so that an early failure is a problem document.
type fileBody struct {
	call   *call
	header http.Header
	status int

	mu   sync.Mutex // ServeContent reads several ranges in a goroutine that may outlast it
	file *file.File // nil once closed
	err  error
}

func (b *fileBody) serve() error {
	c, size := b.call, b.file.Info().Size
	r := c.r.WithContext(c.r.Context())
	r.Header = http.Header{"If-Range": c.r.Header["If-Range"]}
	if ranges := c.r.Header.Get("Range"); strings.HasPrefix(ranges, "bytes=") && strings.Count(ranges, ",") < maxRanges {
		r.Header.Set("Range", ranges)
	}
	// No time is given, since one in whole seconds cannot tell two versions apart.
	http.ServeContent(b, r, "", time.Time{}, io.NewSectionReader(b, 0, size))

	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.err != nil:
		return b.err
	case b.status == http.StatusRequestedRangeNotSatisfiable:
		c.w.Header().Set("Content-Range", fmt.Sprint("bytes */", size))
		return refuse(api.BadRange, "the file has %d bytes, and so no range %s", size, record.Quote(r.Header.Get("Range")))
	}
	b.start()
	return nil
}

func (b *fileBody) ReadAt(p []byte, offset int64) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.file == nil {
		return 0, fs.ErrClosed
	}
	n, err := b.file.ReadAt(p, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		b.err = err
	}
	return n, err
}

func (b *fileBody) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.file.Close()
	b.file = nil
}

func (b *fileBody) Header() http.Header    { return b.header }
func (b *fileBody) WriteHeader(status int) { b.status = status }

func (b *fileBody) start() {
	if b.call.status == 0 {
		maps.Copy(b.call.w.Header(), b.header)
		b.call.start(b.status)
	}
}

func (b *fileBody) Write(p []byte) (int, error) {
	if b.status >= http.StatusBadRequest {
		return len(p), nil
	}
	b.start()
	b.call.limitReplyTime()
	return b.call.w.Write(p)
}
