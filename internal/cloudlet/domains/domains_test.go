package domains

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// These tests make one write of a record go wrong. Those of package cluster use real servers.

func TestARepeatedCommitDoesNotBringBackARemovedFile(t *testing.T) {
	f := start(t)
	w := f.writer("mine")
	f.records.next = func(apply func()) error { apply(); return errTimeout }
	if w.Commit() == nil {
		t.Fatal("the answer was not lost")
	}
	if _, err := f.Write(t.Context(), api.FileBlock{Name: "f", Draft: f.draftOfFile(), Data: []byte("else")}); !api.Is(err, api.Conflict) {
		t.Errorf("a write over a committed block gave %v", err)
	}
	f.removeFile()
	if err := w.Commit(); err != nil || f.reader() != nil {
		t.Errorf("the repeat gave %v, or the file is back", err)
	}
	f.wantTidy(0)
}

func TestACommitThatLandsLateFindsItsBlocks(t *testing.T) {
	f := start(t)
	f.check(f.writer("old").Commit())
	var land func()
	f.records.next = func(apply func()) error { land = apply; return errTimeout }
	w := f.writer("new")
	_ = w.Commit()
	w.Close()
	f.check(f.tidyAll(f.due(time.Hour)))
	land()
	f.wantTidy(1)
	f.want(f.reader(), "new")
}

func TestAReplacementThatFailedMayFollowAnother(t *testing.T) {
	for _, failure := range []error{errTimeout, refuse(api.Overloaded, "busy")} {
		f := start(t)
		f.check(f.writer("old").Commit())
		w := f.writer("mine")
		f.records.next = func(func()) error { return failure }
		_ = w.Commit()
		f.check(errors.Join(f.writer("theirs").Commit(), w.Commit()))
		f.wantTidy(1)
		f.want(f.reader(), "mine")
	}
}

func TestARefusedChangeDoesNotCutAReadersTimeShort(t *testing.T) {
	f := start(t)
	f.check(f.writer("old").Commit())
	refusal := func(func()) error { return refuse(api.Overloaded, "busy") }
	w := f.writer("refused")
	f.records.next = refusal
	_ = w.Commit()
	w.Close()
	f.records.next = refusal
	_, _ = f.Remove(t.Context(), "f", api.Commit{}, "")
	earlier, r := f.due(time.Hour), f.reader()
	f.check(f.writer("new").Commit())
	f.check(f.tidyAll(earlier))
	if f.want(r, "old"); len(f.tier.blocks) != 2 {
		t.Errorf("there are %d blocks", len(f.tier.blocks))
	}
}

func TestADropAndACommitDoNotBothSucceed(t *testing.T) {
	f := start(t)
	f.records.next = func(func()) error {
		if _, err := f.Drop(t.Context()); !api.Is(err, api.Conflict) {
			t.Errorf("a drop amid a commit gave %v", err)
		}
		return nil
	}
	f.records.beforeDrop = func() {}
	f.check(f.writer("first").Commit())
	f.removeFile()

	w := f.writer("second")
	f.records.beforeDrop = func() {
		if err := w.Commit(); !api.Is(err, api.Unavailable) {
			t.Errorf("a commit amid a drop gave %v", err)
		}
	}
	_, err := f.Drop(t.Context())
	f.check(errors.Join(err, w.Commit()))
	f.want(f.reader(), "second")
}

func TestADomainThatIsATierIsNotDropped(t *testing.T) {
	f := start(t)
	_, err := f.PutBlocks(t.Context(), api.Blocks{Blocks: []api.BlockData{{Key: "0.0"}}})
	f.check(err)
	if _, err := f.Drop(t.Context()); !api.Is(err, api.Conflict) {
		t.Errorf("got %v", err)
	}
}

func TestADropThatWasCutOffKeepsCommitsOutUntilADeclaration(t *testing.T) {
	f := start(t)
	w := f.writer("mine")
	_, err := f.amend(t.Context(), func(s *stored) error { s.Closing = time.Now().Add(-time.Hour).UnixMilli(); return nil })
	if f.check(err); w.Commit() == nil {
		t.Error("a clock let a commit in")
	}
	_, err = f.Declare(t.Context(), api.DomainSpec{})
	f.check(errors.Join(err, w.Commit()))
}

func TestDeletingALargeFileGoesOnFromWhereItStopped(t *testing.T) {
	const blocks = 2500
	f := start(t)
	f.check(f.writer(strings.Repeat("x", blocks<<10)).Commit())
	f.wantTidy(blocks)
	f.removeFile()
	f.tier.deletes = 2
	if f.tidyAll(f.due(time.Hour)) == nil {
		t.Fatal("the tier did not fail")
	}
	f.tier.deletes = 1
	if f.wantTidy(0); f.tier.deleted != blocks {
		t.Errorf("%d keys were deleted", f.tier.deleted)
	}
}

func TestADraftFromABackupDeletesNothing(t *testing.T) {
	f := start(t)
	f.check(f.writer("saved").Commit())
	f.removeFile()
	f.cluster = func() string { return "another" }
	if f.wantTidy(1); f.due(100*time.Hour) != nil {
		t.Error("the drafts stay")
	}
}
