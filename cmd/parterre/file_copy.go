package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/record"
)

func putFileCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put NAME FILE [ATTR=VALUE...]",
		Short: "Store a file, or with - standard input",
		Long: `Store a file, or with - standard input. It replaces any other of that name, whole
or not at all, and is durable when the command ends. Attributes are read as
'parterre put' reads them.`,
		Example: `  parterre file put clips/goal.mp4 goal.mp4 minute=12 team=home
  tar c photos | parterre file put photos.tar - --domain archive`,
		Args: takes(2, -1),
	}
	ifAbsent := cmd.Flags().Bool("if-absent", false, "fail if there is a file of that name")
	return domainCommand(cmd, func(ctx context.Context, c *call, d *cloudlet.Domain, args []string) error {
		texts, err := assignments(args[2:], "ATTR=VALUE")
		if err != nil {
			return err
		}
		if err := api.CheckFileName(args[0]); err != nil {
			return wrongCall{err}
		}
		source, size, err := c.openSource(args[1])
		if err != nil {
			return err
		}
		defer source.Close()
		flag := os.O_WRONLY | os.O_CREATE | os.O_TRUNC
		if *ifAbsent {
			flag |= os.O_EXCL
		}
		f, err := d.OpenFile(ctx, args[0], flag)
		if err != nil {
			return explainFileFailure(d, err)
		}
		defer f.Discard()
		if len(texts) > 0 {
			attrs, err := readAttrs(ctx, d.Collection(), texts, nil)
			if err = cmp.Or(err, explainFileFailure(d, f.SetAttrs(attrs))); err != nil {
				return err
			}
		}
		if err := c.copyBytes(explained{f, d}, interruptible(ctx, source), size); err != nil {
			return fmt.Errorf("nothing was stored: %w", err)
		}
		if err := f.Sync(); err != nil {
			return explainFileFailure(d, err)
		}
		return c.printFile("stored", infoOf(f))
	})
}

// openSource returns a size of 0 if it is not known.
func (c *call) openSource(path string) (io.ReadCloser, int64, error) {
	if path == "-" {
		return io.NopCloser(c.stdin), 0, nil
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, 0, withHint(err, "The NAME in the cluster comes first, and then the FILE on this machine.")
	case err != nil:
		return nil, 0, err
	case info.IsDir():
		return nil, 0, fmt.Errorf("%s is a folder; put its files one by one, or pipe an archive of it to -", path)
	}
	source, err := os.Open(path)
	return source, info.Size(), err
}

// interruptible ends with ctx, even while the source has nothing to say. An interrupt
// ends the other commands of a pipeline too, and must not pass for the end of the file.
func interruptible(ctx context.Context, source io.Reader) io.Reader {
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(w, source)
		w.CloseWithError(cmp.Or(ctx.Err(), err))
	}()
	return r
}

func infoOf(f *cloudlet.File) cloudlet.Info {
	info, _ := f.Stat() // It fails only once the file is closed.
	return info.Sys().(cloudlet.Info)
}

// explained is a file whose errors are worded for people, unlike those of the other end of a copy.
type explained struct {
	file   *cloudlet.File
	domain *cloudlet.Domain
}

func (e explained) Read(p []byte) (int, error) {
	n, err := e.file.Read(p)
	return n, explainFileFailure(e.domain, err)
}

func (e explained) Write(p []byte) (int, error) {
	n, err := e.file.Write(p)
	return n, explainFileFailure(e.domain, err)
}

// copyBytes shows its progress, unless size is 0.
func (c *call) copyBytes(to io.Writer, from io.Reader, size int64) error {
	progress := newMeter(c.stderr)
	defer progress.clear()
	for done := int64(0); ; {
		n, err := io.CopyN(to, from, 1<<20)
		if err == io.EOF { //nolint:errorlint // A broken connection's error wraps io.EOF.
			return nil
		} else if err != nil {
			return err
		}
		if done += n; done < size {
			progress.show(float64(done) / float64(size))
		}
	}
}

func getFileCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get NAME FILE",
		Short: "Copy a file to this machine, or with - to standard output",
		Long: `Copy one version of a file to this machine, or with - to standard output. FILE is
replaced once the copy is whole. If it is a folder, the copy goes into it.`,
		Example: `  parterre file get clips/goal.mp4 goal.mp4
  parterre file get log.txt - --offset 1024 --length 80`,
		Args: takes(2, 2),
	}
	offset := cmd.Flags().Int64("offset", 0, "start after `N` bytes")
	length := cmd.Flags().Int64("length", 0, "copy at most `N` bytes (default: to the end)")
	return domainCommand(cmd, func(ctx context.Context, c *call, d *cloudlet.Domain, args []string) error {
		if *offset < 0 || *length < 0 {
			return wrongCallf("--offset and --length may not be negative")
		}
		if err := api.CheckFileName(args[0]); err != nil {
			return wrongCall{err}
		}
		f, err := d.Open(ctx, args[0])
		if err != nil {
			return explainFileFailure(d, err)
		}
		defer f.Discard()
		info := infoOf(f)
		if *offset > info.Size {
			return fmt.Errorf("--offset %d is past the end of the file, which has %d bytes", *offset, info.Size)
		}
		size := info.Size - *offset
		if cmd.Flags().Changed("length") {
			size = min(size, *length)
		}
		if _, err := f.Seek(*offset, io.SeekStart); err != nil {
			return err
		}
		save := func(w io.Writer) error { return c.copyBytes(w, io.LimitReader(explained{f, d}, size), size) }
		if args[1] == "-" {
			if err := save(c.out); !isBrokenPipe(err) {
				return err
			}
			return errReaderGone
		}
		target, err := saveAs(args[1], path.Base(info.Name), save)
		if err != nil {
			return fmt.Errorf("%s was not written: %w", target, err)
		}
		if c.json {
			return c.printJSON(info)
		}
		fmt.Fprintf(c.stdout, "saved %s, %s of version %d\n", plain(target), showSize(size), info.Version)
		return nil
	})
}

// saveAs writes to a file, into a folder under the given name, or to a device or pipe.
func saveAs(target, name string, save func(io.Writer) error) (string, error) {
	switch info, err := os.Stat(target); {
	case err != nil:
	case info.IsDir() && (!filepath.IsLocal(name) || filepath.Base(name) != name):
		return target, fmt.Errorf("%s cannot be a file's name on this system; give another", record.Quote(name))
	case info.IsDir():
		target = filepath.Join(target, name)
	case !info.Mode().IsRegular():
		device, err := os.OpenFile(target, os.O_WRONLY, 0)
		if err != nil {
			return target, err
		}
		return target, cmp.Or(save(device), device.Close())
	}
	resolved, _ := filepath.EvalSymlinks(target) // It fails for a new file.
	return target, disk.WriteWhole(cmp.Or(resolved, target), true, save)
}
