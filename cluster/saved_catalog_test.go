package cluster_test

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// savedCatalog returns a stopped server that has one record, and the path and
// contents of its catalog file.
func savedCatalog(t *testing.T) (f *fixture, path string, data []byte) {
	t.Helper()
	f = start(t, 1)
	f.ok("PUT fleet/records/a", `{"attrs":{"battery":1}}`)
	f.check(f.Close())
	path = filepath.Join(f.dir, "s1", "catalog")
	data, err := os.ReadFile(path)
	f.check(err)
	return f, path, data
}

func TestDamagedCopyOfTheCatalogIsIgnored(t *testing.T) {
	f, path, data := savedCatalog(t)
	// Were it believed, its revision would make it the newer for good.
	damaged := strings.NewReplacer("battery", "battary", "Revision\x01", "Revision\x7f").Replace(string(data))
	f.check(os.WriteFile(path, []byte(damaged), 0o600))
	f.restartAll()
	f.wantIDs("fleet", "battery = 1", "a")
}

func TestCatalogOfAnEarlierClusterIsIgnored(t *testing.T) {
	f, path, _ := savedCatalog(t)
	for _, name := range []string{"roster", "groups"} {
		f.check(os.RemoveAll(filepath.Join(filepath.Dir(path), name)))
	}
	f.restartAll()
	f.refused("GET fleet/records/a", "", "collection_not_found", "fleet")
}

func TestNewerCatalogIsRefusedByName(t *testing.T) {
	f, path, data := savedCatalog(t)
	data = data[:len(data)-crc32.Size]
	data[0]++
	f.check(os.WriteFile(path, binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)), 0o600))
	err := errors.Join(f.Restart(0), f.WaitReady(t.Context()), f.Stop(0))
	if err == nil || !strings.Contains(err.Error(), "catalog") || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("got %v", err)
	}
}
