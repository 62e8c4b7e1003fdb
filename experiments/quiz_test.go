package experiments

import "testing"

// These are counts, so they hold on any machine.
func TestTheQuizTakesATenthOfTheThesissTrafficAndGrowsLinearly(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts 81 devices")
	}
	c := DefaultQuiz()
	c.Out, c.Devices, c.Runs = t.TempDir(), []int{21, 81}, 1
	outcomes, err := Quiz(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	small, large := outcomes[0], outcomes[1]
	if large.ThesisMessages != 189_173 || large.ThesisBytes != 122_800_000 {
		t.Errorf("the thesis's tables add up to %+v", large)
	}
	if large.Messages > 18_900 || large.Bytes > 12_280_000 {
		t.Errorf("81 devices took %+v", large)
	}
	// Each student needs 16 downloads and 15 puts, and each of those two messages.
	if large.Messages < 80*31*2 {
		t.Errorf("%.0f messages are too few to be all", large.Messages)
	}
	// Timing decides how many downloads share an announcement, which can move a
	// student's messages by a quarter. In the thesis they grow nearly tenfold.
	if large.Messages/80 > 1.3*small.Messages/20 || large.Bytes/80 > 1.15*small.Bytes/20 {
		t.Errorf("a student takes more in a larger class: %+v", outcomes)
	}
}
