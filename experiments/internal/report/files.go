// Package report turns the results of an experiment into files.
package report

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/parterre-kv/parterre/experiments/internal/study"
)

// Results is all that a report says.
type Results struct {
	// Cases are in order of ρ and then of machines. All have the same schemes.
	Cases         [][]study.Row
	Runs, Stretch int
	Rate          float64 // the operations a second that were asked of live servers
	Command       string
	Settings      []Setting
}

// File is one of the files of an experiment whose results are R.
type File[R any] struct {
	name  string
	write func(R, io.Writer) error
}

// Prepare makes the folder and sees that the files can be written, so that a
// long experiment does not end in vain. It leaves earlier results as they are.
func Prepare[R any](dir string, files []File[R]) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("cannot make the folder for the results: %w", err)
	}
	for _, f := range files {
		if err := probe(filepath.Join(dir, f.name)); err != nil {
			return fmt.Errorf("cannot write the results: %w", err)
		}
	}
	return nil
}

func probe(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		return errors.Join(file.Close(), os.Remove(path))
	}
	if errors.Is(err, fs.ErrExist) {
		if file, err = os.OpenFile(path, os.O_WRONLY, 0); err == nil {
			return file.Close()
		}
	}
	return err
}

// Write writes the files into the folder, over any of the same names.
func Write[R any](dir string, files []File[R], r R) error {
	for _, f := range files {
		var content bytes.Buffer
		err := f.write(r, &content)
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, f.name), content.Bytes(), 0o666)
		}
		if err != nil {
			return fmt.Errorf("cannot write %s: %w", f.name, err)
		}
	}
	return nil
}
