// Package report turns a collection's fairness into a page and CSV files.
//
// The servers give a JFI of 1 to load that is not there. A report leaves such
// figures out, so that nobody takes an idle collection for a fair one.
package report

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/parterre-kv/parterre/client"
)

// Write puts the report into dir, which it makes if need be, and returns the
// files' paths, the page first. It replaces those of an earlier report.
func Write(dir string, f client.Fairness) (paths []string, err error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, fmt.Errorf("cannot make the folder %s: %w", dir, cause(err))
	}
	for _, file := range []struct {
		name  string
		write func(io.Writer) error
	}{
		{"report.html", pageOf(f).WriteHTML},
		{"summary.csv", summaryTable(f).WriteCSV},
		{"regions.csv", regionTable(f).WriteCSV},
		{"servers.csv", serverTable(f).WriteCSV},
		{"history.csv", historyTable(f).WriteCSV},
		{"decisions.csv", decisionTable(f).WriteCSV},
		{"cuts.csv", cutTable(f).WriteCSV},
	} {
		var content bytes.Buffer
		path := filepath.Join(dir, file.name)
		if err = file.write(&content); err == nil {
			err = os.WriteFile(path, content.Bytes(), 0o666)
		}
		if err != nil {
			return nil, fmt.Errorf("cannot write %s: %w", path, cause(err))
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// cause drops the name of the system call, and the path that is said already.
func cause(err error) error {
	if onPath, ok := errors.AsType[*fs.PathError](err); ok {
		return onPath.Err
	}
	return err
}
