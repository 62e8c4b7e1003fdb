package httpapi

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
)

const (
	// uploadWindow is how many bytes of one upload may be on their way to the lower tier.
	uploadWindow = 4 << 20
	// uploadPiece is how many must arrive within limits.receive.
	uploadPiece = 64 << 10
)

// upload makes the body a file's next version, or changes nothing.
func (c *call) upload(_ context.Context, d *domains.Domain) error {
	op, err := writeConditions(c.r.Header)
	if err != nil {
		return err
	}
	attrs, err := c.fileAttrs()
	if err != nil {
		return err
	}
	if c.r.ContentLength > api.MaxFileSize {
		return refuse(api.TooLarge, "a file may have at most %d TiB", api.MaxFileSize>>40)
	}
	f, err := file.Writer(c.r.Context(), timedSteps{d, c.timeout}, c.id, file.Options{
		Replace: true, IfVersion: op.IfVersion, IfAbsent: op.IfAbsent, IfPresent: op.IfPresent, Window: uploadWindow,
	})
	if err != nil {
		return notApplied(err)
	}
	defer f.Close()
	size := c.r.ContentLength
	if size < 0 {
		size = api.MaxFileSize
	}
	if err := cmp.Or(f.SetAttrs(attrs), c.holdFile(f, 2*size)); err != nil {
		return notApplied(err)
	}
	if err := c.receive(f); err != nil {
		return notApplied(err)
	}
	if err := f.Commit(); err != nil {
		return err
	}
	c.w.Header().Set("ETag", etag(f.Info().Version))
	return reply(c, f.Info(), nil)
}

func notApplied(err error) error {
	p := api.Explain(err)
	return refuse(p.Code, "%s", p.Detail)
}

func (c *call) fileAttrs() (attrs api.Attrs, _ error) {
	if text, given := c.parameters["attrs"]; given {
		if err := api.UnmarshalStrict(api.JSON, []byte(text), &attrs); err != nil {
			return nil, refuse(api.BadRequest, `attrs must be a JSON object, such as {"minute":12}: %v`, err)
		}
	}
	return attrs, nil
}

// receive copies the body.
func (c *call) receive(f *file.File) error {
	control, piece := http.NewResponseController(c.w), make([]byte, uploadPiece)
	for size, due := int64(0), int64(0); c.bodyUnread; {
		if size >= due {
			due = size + uploadPiece
			_ = control.SetReadDeadline(time.Now().Add(c.limits.receive))
		}
		n, err := c.r.Body.Read(piece[:due-size])
		switch {
		case errors.Is(err, io.EOF):
			c.bodyUnread = false
			_ = control.SetReadDeadline(time.Time{})
		case errors.Is(err, os.ErrDeadlineExceeded):
			return refuse(api.TooSlow, "the body slowed to under %d KiB in %v", uploadPiece>>10, c.limits.receive)
		case err != nil:
			return refuse(api.BadRequest, "the body broke off after %d bytes: %v", size+int64(n), err)
		}
		if err := c.checkRevoked(); err != nil {
			return err
		}
		began := time.Now()
		if _, err := f.WriteAt(piece[:n], size); err != nil {
			return err
		}
		if size += int64(n); time.Since(began) > time.Second {
			due = size // The wait was not the sender's.
		}
	}
	return nil
}
