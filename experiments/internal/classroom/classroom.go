// Package classroom plays Class Quiz with real devices, and counts their traffic.
package classroom

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/internal/quiz"
)

// The thesis's quiz: each student answers all the questions.
const (
	areas     = 5
	perArea   = 3
	questions = areas * perArea
	choices   = 4
)

const (
	name = "DI/AC/QUIZ0"
	// longest bounds a quiz, which is played as fast as the devices can.
	longest = 10 * time.Minute
	// quiet is how long no device must have had a message, for the quiz to be over.
	quiet = 500 * time.Millisecond
)

// padding keeps the sheet and the questions from travelling inside their
// metadata. Each is then a download, as in the thesis.
var padding = strings.Repeat("Read with care. ", 25)

// Class describes one quiz.
type Class struct {
	Addrs   []string
	Dir     string // each device gets a folder in it
	Devices int    // a professor, and students
	Seed    uint64
	// Namespace must be one that has had no quiz.
	Namespace string
}

// Play holds the quiz, from the first connection to the last mark. A student
// whose marks are not those of its answers fails it.
func Play(ctx context.Context, c Class) (Traffic, error) {
	ctx, cancel := context.WithTimeout(ctx, longest)
	defer cancel()
	devices := make([]*basil.Device, c.Devices)
	defer each(devices, func(i int) error { return closeDevice(devices[i]) }) //nolint:errcheck // the figures are in
	err := each(devices, func(i int) (err error) {
		devices[i], err = basil.Open(ctx, basil.Config{
			Dir: filepath.Join(c.Dir, strconv.Itoa(i)), Namespace: c.Namespace, Addrs: []string{c.Addrs[i%len(c.Addrs)]},
		})
		return err
	})
	if err == nil {
		err = hold(ctx, devices[0], devices[1:], c.Seed)
	}
	if err != nil {
		return Traffic{}, err
	}
	// Copies may still be being made, and downloads announced.
	for before := trafficOf(devices); ; {
		select {
		case <-ctx.Done():
			return Traffic{}, ctx.Err()
		case <-time.After(quiet):
		}
		after := trafficOf(devices)
		if after.Total().Messages == before.Total().Messages {
			return after, nil
		}
		before = after
	}
}

func hold(ctx context.Context, professor *basil.Device, students []*basil.Device, seed uint64) error {
	sheet, problems, right := set(rand.New(rand.NewPCG(seed, 0)))
	deadline, earned, marked := time.Now().Add(longest), make([]int, len(students)), make(map[string]int)
	class, ctx := errgroup.WithContext(ctx)
	for i, student := range students {
		guesses := rand.New(rand.NewPCG(seed, uint64(i+1)))
		class.Go(func() error {
			return quiz.Sit(ctx, student, name, deadline, func(_ quiz.Sheet, q quiz.Question) (int, error) {
				choice := guesses.IntN(choices)
				if choice == right[q.Text] {
					earned[i]++
				}
				return choice, nil
			})
		})
	}
	class.Go(func() error {
		awaited := questions * len(students)
		for mark, err := range quiz.Teach(ctx, professor, name, sheet, problems, deadline) {
			if mark.Right {
				marked[mark.Student]++
			}
			if awaited--; err != nil || awaited == 0 {
				return err
			}
		}
		return fmt.Errorf("the professor still lacks %d answers", awaited)
	})
	if err := class.Wait(); err != nil {
		return err
	}
	for i, student := range students {
		if marked[student.ID()] != earned[i] {
			return fmt.Errorf("student %d earned %d marks, and was given %d", i+1, earned[i], marked[student.ID()])
		}
	}
	return nil
}

// set makes up a quiz, and lists the right choices by the questions' text.
func set(random *rand.Rand) (sheet quiz.Sheet, problems []quiz.Problem, right map[string]int) {
	sheet, right = quiz.Sheet{Instructions: padding, Draw: make(map[string]int)}, make(map[string]int)
	for n := range questions {
		p := quiz.Problem{Right: random.IntN(choices)}
		p.Area, p.Text = fmt.Sprint("area", n/perArea), fmt.Sprintf("%sWhat is %d + %d?", padding, 10*n, p.Right)
		for choice := range choices {
			p.Choices = append(p.Choices, strconv.Itoa(10*n+choice))
		}
		sheet.Draw[p.Area], right[p.Text], problems = perArea, p.Right, append(problems, p)
	}
	return sheet, problems, right
}

func each(devices []*basil.Device, do func(i int) error) error {
	var group errgroup.Group
	for i := range devices {
		group.Go(func() error { return do(i) })
	}
	return group.Wait()
}

func closeDevice(d *basil.Device) error {
	if d == nil {
		return nil
	}
	return d.Close()
}
