package experiments

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/classroom"
	"github.com/parterre-kv/parterre/experiments/internal/report"
	"github.com/parterre-kv/parterre/internal/local"
)

const (
	maxQuizDevices = 321
	maxQuizzes     = 256 // each takes a namespace
)

// QuizConfig describes the experiment [Quiz]. Start from [DefaultQuiz].
type QuizConfig struct {
	Out     string // the folder to write into; it is created if need be
	Devices []int  // the sizes of class to try, the professor included
	Servers int
	Runs    int // of each size
	// Seed settles the questions and the guesses. Traffic also depends on timing.
	Seed uint64

	// Command and Progress are as in [Config].
	Command  string
	Progress func(share float64)
}

// DefaultQuiz returns the sizes of class in Afonso's thesis.
func DefaultQuiz() QuizConfig {
	return QuizConfig{Devices: []int{11, 21, 41, 81}, Servers: 3, Runs: 3, Seed: 1}
}

// QuizOutcome is the traffic of one size of class, as means over the runs.
type QuizOutcome struct {
	Devices         int
	Messages, Bytes float64
	// ThesisMessages and ThesisBytes are 0 for a size that the thesis did not try.
	ThesisMessages, ThesisBytes int64
}

// Quiz plays Class Quiz, the case study of Afonso's thesis (2019), with real
// devices and servers on loopback, in a temporary folder. It counts all that the
// devices send and receive, and writes summary.csv and report.html. A bad setting
// is a [*SettingError].
func Quiz(ctx context.Context, c QuizConfig) ([]QuizOutcome, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	if err := report.Prepare(c.Out, report.Quiz); err != nil {
		return nil, err
	}
	rows, err := c.play(ctx)
	if err != nil {
		return nil, err
	}
	var outcomes []QuizOutcome
	for _, row := range rows {
		thesis := classroom.Thesis[row.Devices].Total()
		outcomes = append(outcomes, QuizOutcome{row.Devices, row.Messages().Mean(), row.Bytes().Mean(), thesis.Messages, thesis.Bytes})
	}
	return outcomes, report.Write(c.Out, report.Quiz, report.QuizResults{Rows: rows, Servers: c.Servers, Command: c.Command})
}

func (c QuizConfig) check() error {
	if c.Out == "" {
		return refuse("out", "must name the folder to write the results into")
	}
	return cmp.Or(
		each("devices", c.Devices, func(n int) error { return within("devices", n, 2, maxQuizDevices) }),
		within("servers", c.Servers, 1, maxLiveServers),
		within("runs", c.Runs, 1, maxQuizzes/max(len(c.Devices), 1)),
	)
}

func (c QuizConfig) play(ctx context.Context) (rows []classroom.Row, err error) {
	dir, err := os.MkdirTemp("", "parterre-quiz-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	cluster, err := local.Start(ctx, local.Config{Servers: c.Servers, Dir: dir})
	if err != nil {
		return nil, fmt.Errorf("cannot start %d servers: %w", c.Servers, err)
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()

	played, all := 0, 0
	for _, devices := range c.Devices {
		all += c.Runs * devices
	}
	for _, devices := range slices.Sorted(slices.Values(c.Devices)) {
		row := classroom.Row{Devices: devices}
		for run := range c.Runs {
			name := fmt.Sprintf("class-%d-%d", devices, run)
			traffic, err := classroom.Play(ctx, classroom.Class{
				Addrs: cluster.Addrs(), Dir: filepath.Join(dir, name), Namespace: name, Devices: devices, Seed: c.Seed + uint64(run),
			})
			if err != nil {
				return nil, fmt.Errorf("the quiz of %d devices: %w", devices, err)
			}
			row.Runs = append(row.Runs, traffic)
			if played += devices; c.Progress != nil {
				c.Progress(float64(played) / float64(all))
			}
		}
		rows = append(rows, row)
	}
	return rows, nil
}
