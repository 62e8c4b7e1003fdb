package file

import (
	"encoding/binary"
	"errors"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/pack"
)

// A layout is stored as
//
//	version (1) │ block size │ size │ run...
//	run:  blocks since the last run │ draft (8, big-endian) │ pass
//
// The numbers without a length are varints.
var layoutFormat = pack.Format{Name: "file layout", Version: 1}

const maxPass = 1 << 32

var errBadLayout = errors.New("the file's layout is malformed")

// Encode returns the layout as it is stored.
func (l *Layout) Encode() []byte {
	data := binary.AppendUvarint(binary.AppendUvarint([]byte{layoutFormat.Version}, uint64(l.BlockSize)), uint64(l.Size))
	last := int64(0)
	for _, r := range l.runs {
		data = binary.BigEndian.AppendUint64(binary.AppendUvarint(data, uint64(r.first-last)), r.layer.Draft)
		data, last = binary.AppendUvarint(data, r.layer.Pass), r.first
	}
	return data
}

// Decode reads what Encode returned, if it has at most so many runs.
func Decode(data []byte, maxRuns int) (Layout, error) {
	if len(data) == 0 {
		return Layout{}, errBadLayout
	}
	if err := layoutFormat.Accept(data[0]); err != nil {
		return Layout{}, err
	}
	data, ok := data[1:], true
	number := func(most int64) int64 {
		n, size := binary.Uvarint(data)
		if ok = ok && size > 0 && n <= uint64(most); !ok {
			return 0
		}
		data = data[size:]
		return int64(n)
	}
	l := Layout{BlockSize: int(number(api.MaxBlockSize)), Size: number(api.MaxFileSize)}
	ok = ok && l.BlockSize >= api.MinBlockSize && l.Size <= l.MaxSize()
	var last run
	for ok && len(data) > 0 {
		r := run{first: last.first + number(l.Blocks()-last.first)}
		if len(data) < 8 || len(l.runs) == maxRuns {
			return Layout{}, errBadLayout
		}
		r.layer.Draft, data = binary.BigEndian.Uint64(data), data[8:]
		r.layer.Pass = uint64(number(maxPass))
		ok = ok && r.layer != last.layer && (r.first > last.first || l.runs == nil) && (r.layer.Draft != 0 || r.layer.Pass == 0)
		l.runs, last = append(l.runs, r), r
	}
	if !ok || last.layer != (Layer{}) {
		return Layout{}, errBadLayout
	}
	return l, nil
}
