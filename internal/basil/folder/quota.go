package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

var quotaFormat = pack.Format{Name: "Basil's quota", Version: 1}

type quota struct {
	Bytes int64
	// Inverse shows damage, which would otherwise evict objects.
	Inverse int64
}

// Quota returns the one that was last set for a namespace, or 0 if none was.
func (f Folder) Quota(namespace string) (int64, error) {
	path := f.path("namespaces", namespace, "quota")
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	stored, err := pack.Unmarshal[quota](quotaFormat, data)
	if err == nil && stored.Inverse != ^stored.Bytes {
		err = errors.New("it is damaged")
	}
	if err != nil {
		return 0, fmt.Errorf("%s: %w; state a quota to replace it", path, err)
	}
	return stored.Bytes, nil
}

// SetQuota keeps a namespace's quota, durably.
func (f Folder) SetQuota(namespace string, bytes int64) error {
	if was, _ := f.Quota(namespace); was == bytes {
		return nil
	}
	path := f.path("namespaces", namespace, "quota")
	if err := disk.MakeDir(filepath.Dir(path)); err != nil {
		return err
	}
	held, err := awaitLock(path + lockSuffix)
	if err != nil {
		return err
	}
	defer held.release()
	return disk.Replace(path, pack.Marshal(quotaFormat, &quota{bytes, ^bytes}))
}
