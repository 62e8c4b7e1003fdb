package table

import (
	"runtime"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

const (
	pageRows = 256
	// maxPacked is the longest record that lies among others. A longer one is
	// worth a pointer, and not worth copying whenever its neighbours change.
	maxPacked = 512
	// A full page has spare room of one part in slack. So a change copies about
	// that many records.
	slack = 4
)

// page holds a run of rows. A new version is appended, and when there is no room
// for it the page is packed afresh.
type page struct {
	text  string // what open has been given
	spans *[pageRows]span
	large *[pageRows]record.Record // the rows with no span; nil until there is one

	open *strings.Builder
	live int // bytes of text that spans cover
	// views is the table's count when the page was packed. Once that has risen,
	// another holds the spans, and they must not change.
	views uint64
}

// span is where a record lies in a page's text. It is 0 for one that does not.
type span uint32

const sizeBits = 10

func (s span) start() int { return int(s >> sizeBits) }
func (s span) size() int  { return int(s & (1<<sizeBits - 1)) }

func (p *page) at(i uint8) record.Record {
	s := p.spans[i]
	if s == 0 && p.large != nil {
		return p.large[i]
	}
	return record.Record(p.text[s.start():][:s.size()])
}

// set puts a copy of r, which may be "", in a row.
func (p *page) set(i uint8, r record.Record, views uint64) {
	shared := p.views != views
	if shared {
		if p.spans, p.views = new(*p.spans), views; p.large != nil {
			p.large = new(*p.large)
		}
	}
	p.live -= p.spans[i].size()
	p.spans[i] = 0
	if len(r) > maxPacked {
		p.setLarge(i, r.Clone())
		r = ""
	} else if p.large != nil {
		p.large[i] = ""
	}
	// A clone of the table may append to the same builder, so a shared one is left.
	if shared || p.open == nil || p.open.Cap()-p.open.Len() < len(r) || p.open.Cap() > 4*(p.live+len(r))+maxPacked {
		p.pack(len(r))
	}
	if r != "" {
		p.spans[i] = span(p.open.Len()<<sizeBits | len(r))
		p.open.WriteString(string(r))
		p.text, p.live = p.open.String(), p.live+len(r)
	}
}

func (p *page) setLarge(i uint8, r record.Record) {
	if p.large == nil {
		p.large = new([pageRows]record.Record)
	}
	p.large[i] = r
}

// pack copies the live records to a new text, which has room for more bytes.
func (p *page) pack(more int) {
	p.warm()
	size := p.live + more
	size += size / slack
	p.open = new(strings.Builder)
	p.open.Grow(size)
	// Most records still lie beside the next, and a run of them is one copy.
	from, to := 0, 0
	for i, s := range p.spans {
		if s == 0 {
			continue
		}
		if s.start() != to {
			p.open.WriteString(p.text[from:to])
			from = s.start()
		}
		to = s.start() + s.size()
		p.spans[i] = span((p.open.Len()+s.start()-from)<<sizeBits | s.size())
	}
	p.open.WriteString(p.text[from:to])
	p.text = p.open.String()
}

// warm reads through the text in order, which the processor does far faster than
// it would in the order of the rows.
func (p *page) warm() {
	var sum byte
	for i := 0; i < len(p.text); i += cacheLine {
		sum += p.text[i]
	}
	runtime.KeepAlive(sum)
}
