package quiz

import (
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/internal/local"
)

func TestAProfessorWhoRestartsKeepsToTheFirstAnswer(t *testing.T) {
	ctx, deadline := t.Context(), time.Now().Add(time.Minute)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	c, err := local.Start(ctx, local.Config{Servers: 1, Dir: t.TempDir()})
	must(err)
	defer c.Close()
	var devices [3]*basil.Device
	for i := range devices {
		devices[i], err = basil.Open(ctx, basil.Config{Dir: t.TempDir(), Addrs: c.Addrs()})
		must(err)
		defer devices[i].Close()
	}
	earlier, professor, student := devices[0], devices[1], devices[2]
	sheet, problems := Sheet{Draw: map[string]int{"a": 1}}, []Problem{{Question: Question{Area: "a"}, Right: 2}}
	_, err = publish(ctx, earlier, "last year", Sheet{Draw: map[string]int{"a": 2}}, problems)
	must(err)
	_, err = publish(ctx, professor, "quiz", sheet, problems)
	must(err)
	for _, choice := range []int{1, 2} {
		must(Sit(ctx, student, "quiz", deadline, func(Sheet, Question) (int, error) { return choice, nil }))
	}
	var marks []Mark
	for mark, err := range Teach(ctx, professor, "quiz", sheet, problems, time.Now()) {
		must(err)
		marks = append(marks, mark)
	}
	if len(marks) != 1 || marks[0] != (Mark{Student: student.ID()}) {
		t.Errorf("the marks are %+v", marks)
	}
	err = Sit(ctx, student, "last year", deadline, func(Sheet, Question) (int, error) { return 0, nil })
	if err == nil || !strings.Contains(err.Error(), "only 1 of its 2") {
		t.Errorf("with too few questions: %v", err)
	}
}
