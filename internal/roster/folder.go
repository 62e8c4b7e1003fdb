package roster

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/seating"
)

const (
	rosterFile = "roster"
	lockFile   = "lock"
	raftFolder = "groups"
)

// The roster file is:
//
//	magic │ format version │ msgpack state │ CRC-32 of version and state
const fileMagic = "parterre roster\n"

var fileFormat = pack.Format{Name: "roster file", Version: 1}

var (
	errDamaged = errors.New("the roster file is damaged; restore it from a copy of this server's folder")
)

// state is what a server must not forget. The zero state is a new folder's.
type state struct {
	Self    card
	Pledge  *pledge // nil once formed
	Cluster string  // "" until formed
	Cards   []card  // the members' latest; replaced, never changed in place
	Joined  bool    // it has had --join, if only its own address, or another member
	// Seating is nil while the server has met its cluster but is not yet a member.
	Seating *seating.Cluster
	Made    uint64 // the last seat whose folder was made
}

// pledge binds a server to one attempt at forming a cluster.
type pledge struct {
	Cluster string // the id that the cluster will have
	Size    int
	Founder card
	Asked   stamp  // of the founder's invitation
	Start   uint64 // of this server, when it pledged
}

// lockFolder makes dir if need be, and locks it until Close or the process ends.
func lockFolder(dir string) (io.Closer, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("make data folder: %w", err)
	}
	lock, err := disk.Lock(filepath.Join(dir, lockFile))
	if err != nil {
		return nil, fmt.Errorf("data folder %s: %w", dir, err)
	}
	return lock, nil
}

func loadState(dir string) (state, error) {
	data, err := os.ReadFile(filepath.Join(dir, rosterFile))
	if errors.Is(err, fs.ErrNotExist) {
		return state{}, adoptFolder(dir)
	}
	if err != nil {
		return state{}, err
	}
	data, ok := bytes.CutPrefix(data, []byte(fileMagic))
	if !ok || len(data) <= crc32.Size {
		return state{}, errDamaged
	}
	body, sum := data[:len(data)-crc32.Size], data[len(data)-crc32.Size:]
	if err := fileFormat.Accept(body[0]); err != nil {
		return state{}, err
	}
	if crc32.ChecksumIEEE(body) != binary.BigEndian.Uint32(sum) {
		return state{}, errDamaged
	}
	return pack.Unmarshal[state](fileFormat, body)
}

// adoptFolder readies a folder that has no roster file for a new identity.
func adoptFolder(dir string) error {
	groups, err := os.ReadDir(filepath.Join(dir, raftFolder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if len(groups) > 0 {
		return errors.New("it has Raft data but no roster file, which says whose data that is; restore the file or use an empty folder")
	}
	// The folder may be new. Its parent need not be readable, hence no error.
	_ = disk.SyncDir(filepath.Join(dir, ".."))
	return nil
}

// saveState replaces the roster file. After an error, either version may last.
func saveState(dir string, s state) error {
	body := pack.Marshal(fileFormat, &s)
	data := binary.BigEndian.AppendUint32(append([]byte(fileMagic), body...), crc32.ChecksumIEEE(body))
	if err := disk.Replace(filepath.Join(dir, rosterFile), data); err != nil {
		return fmt.Errorf("save the roster: %w", err)
	}
	return nil
}
