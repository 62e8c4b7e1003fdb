package disk

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestReplaceLeavesOnlyTheNewContents(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	path := filepath.Join(dir, "file")
	if err := errors.Join(MakeDir(dir), Replace(path, []byte("the first")), Replace(path, []byte("second"))); err != nil {
		t.Fatal(err)
	}
	got, _ := os.ReadFile(path)
	if files, _ := os.ReadDir(dir); string(got) != "second" || len(files) != 1 {
		t.Errorf("got %q among %v", got, files)
	}
}

func TestFree(t *testing.T) {
	dir := t.TempDir()
	if free, err := Free(dir); err != nil || free == 0 {
		t.Errorf("got %d, %v", free, err)
	}
	if _, err := Free(filepath.Join(dir, "absent")); err == nil {
		t.Error("a folder that does not exist has free space")
	}
}
