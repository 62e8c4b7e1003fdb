package pack

import (
	"slices"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

type pair struct {
	n    uint64
	text string
}

type pairs []pair

func (ps pairs) EncodeMsgpack(enc *msgpack.Encoder) error {
	return EncodeList(enc, ps, func(p *pair, w *Writer) { w.Uint(p.n); w.Text(p.text) })
}

func (ps *pairs) DecodeMsgpack(dec *msgpack.Decoder) (err error) {
	*ps, err = DecodeList(dec, 2, func(p *pair, r *Reader) { *p = pair{r.Uint(), r.Text()} })
	return err
}

var pairFormat = Format{Name: "pairs", Version: 1}

func TestListsComeBack(t *testing.T) {
	for _, want := range []pairs{nil, {}, {{}}, {{127, "a"}, {128, string(make([]byte, 300))}, {1<<64 - 1, "é"}}} {
		got, err := Unmarshal[struct{ List pairs }](pairFormat, Marshal(pairFormat, &struct{ List pairs }{want}))
		if err != nil || !slices.Equal(got.List, want) {
			t.Errorf("got %v and %v, want %v", got.List, err, want)
		}
	}
}

func TestMalformedListsAreRefused(t *testing.T) {
	for name, list := range map[string]string{
		"no count":          "",
		"a huge count":      "\xff\xff\xff\xff\x7f",
		"too few items":     "\x02\x01\x00",
		"too many":          "\x01\x01\x00\x01\x00",
		"a text cut short":  "\x01\x01\x05ab",
		"an endless number": "\x01\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\x00\x00",
	} {
		if got, err := Unmarshal[pairs](pairFormat, Marshal(pairFormat, new([]byte(list)))); err == nil {
			t.Errorf("%s: passed for %v", name, got)
		}
	}
}
