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
	opened, err := d.Open(ctx, api.OpenFile{Name: c.id})
	if err != nil || opened.File == nil {
		return cmp.Or(err, d.NoFile(c.id))
	}
	s, done := c.prepareStream()
	defer done()
	f, err := file.Reader(s.ctx, timedSteps{d, c.timeout}, opened)
	if err != nil {
		return err
	}
	body := &fileBody{call: c, file: f, header: describeFile(opened.File)}
	defer body.close()
	return body.serve()
}

func describeFile(f *api.File) http.Header {
	header := http.Header{}
	header.Set("ETag", etag(f.Version))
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

// forServeContent returns the request with only those of its conditions and ranges
// that http.ServeContent gets right for a file.
func forServeContent(r *http.Request, size int64) *http.Request {
	header := http.Header{"If-Unmodified-Since": r.Header["If-Unmodified-Since"]}
	for _, name := range []string{ifMatch, ifNoneMatch, "If-Range"} {
		if tags, given := joined(r.Header, name); given && strings.Trim(tags, "0123456789") == "" {
			header.Set(name, `"`+tags+`"`) // Shells eat quotes.
		} else if given {
			header.Set(name, tags)
		}
	}
	// A date, in whole seconds, cannot tell two versions apart.
	dated := header["If-Range"] != nil && !strings.HasPrefix(header.Get("If-Range"), `"`)
	list, ranged := strings.CutPrefix(r.Header.Get("Range"), "bytes=")
	if ranged && !dated && r.Method == http.MethodGet && size > 0 && strings.Count(list, ",") < maxRanges {
		ranges := strings.Split(list, ",")
		for i, text := range ranges {
			if length, suffix := strings.CutPrefix(strings.TrimSpace(text), "-"); suffix && strings.Trim(length, " 0") == "" {
				ranges[i] = fmt.Sprint(size, "-") // The last 0 bytes are no range.
			}
		}
		header.Set("Range", "bytes="+strings.Join(ranges, ","))
	}
	r = r.WithContext(r.Context())
	r.Header = header
	return r
}

func (b *fileBody) serve() error {
	c, info := b.call, b.file.Info()
	http.ServeContent(b, forServeContent(c.r, info.Size), "", info.Modified, io.NewSectionReader(b, 0, info.Size))

	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.err != nil:
		return b.err
	case b.status == http.StatusPreconditionFailed:
		return refuse(api.ConditionFailed, "file %s is at version %d, of %s", record.Quote(info.Name), info.Version, info.Modified.Format(time.RFC3339))
	case b.status == http.StatusRequestedRangeNotSatisfiable:
		c.w.Header().Set("Content-Range", fmt.Sprint("bytes */", info.Size))
		return refuse(api.BadRange, "the file has %d bytes, and so no range %s", info.Size, record.Quote(c.r.Header.Get("Range")))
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
	if b.call.heldForFile == 0 { // Only a reply with bytes takes room.
		if b.err = b.call.holdFile(b.file, b.file.Info().Size); b.err != nil {
			return 0, b.err
		}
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
