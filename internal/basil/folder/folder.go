// Package folder lays out a device's folder, which several processes may share:
//
//	identity                       the device's key
//	namespaces/NAME/objects/       a shelf
//	namespaces/NAME/quota          the last that was stated for it
//	namespaces/NAME/subscriptions/ a file for each that has a name
//	scratch/                       the shelves of guests that found theirs locked
package folder

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

// Folder is the path of a device's folder.
type Folder string

func (f Folder) path(names ...string) string {
	return filepath.Join(string(f), filepath.Join(names...))
}

// Objects returns the folder of a namespace's shelf.
func (f Folder) Objects(namespace string) string { return f.path("namespaces", namespace, "objects") }

var identityFormat = pack.Format{Name: "Basil's identity", Version: 1}

type identity struct {
	Seed []byte
	// Public shows damage, which would otherwise make another device of this one.
	Public []byte
}

// Key returns the device's key, which it makes if there is none.
func (f Folder) Key() (ed25519.PrivateKey, error) {
	path := f.path("identity")
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err = f.makeKey(path); err == nil {
			data, err = os.ReadFile(path)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("the device's identity: %w", err)
	}
	stored, err := pack.Unmarshal[identity](identityFormat, data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(stored.Seed) == ed25519.SeedSize {
		if key := ed25519.NewKeyFromSeed(stored.Seed); ed25519.PublicKey(stored.Public).Equal(key.Public()) {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s is damaged: it does not hold a key", path)
}

// makeKey takes a lock, since Android does not allow the hard link that would
// otherwise settle a race.
func (f Folder) makeKey(path string) error {
	if err := disk.MakeDir(string(f)); err != nil {
		return err
	}
	held, err := awaitLock(path + lockSuffix)
	if err != nil {
		return err
	}
	defer held.release()
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	return disk.Replace(path, pack.Marshal(identityFormat, &identity{private.Seed(), public}))
}
