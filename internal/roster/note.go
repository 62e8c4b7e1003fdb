package roster

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/seating"
)

const maxNoteSize = 12 << 20 // holds maxServers servers with the longest texts

var noteFormat = pack.Format{Name: "roster message", Version: 1}

// note is the only message, both greeting and answer. It states facts about its
// sender as of its stamp, so it does no harm when it is late or repeated.
type note struct {
	From   standing
	Step   uint64 // counts the sender's notes in this start
	Digest uint64 // of the cards that the sender knows
	Invite string // the id of a server that is asked to pledge to From.Attempt

	// Only in an answer, and only if the digests differ:
	Met     []string         // the peer addresses that an unformed server has met
	Cards   []card           // a formed server's roster, for its members
	Seating *seating.Cluster // and for those that have only pledged

	Problem string // why there is no answer; nothing else is set
}

// standing is where a server stands in forming a cluster.
type standing struct {
	Card    card
	Run     string // tells a server from a copy of its folder
	Expect  int
	Ready   bool   // it has tried every --join address
	Objects bool   // it has a lasting reason not to form
	Attempt string // the cluster that it is founding or is pledged to
	Cluster string // the cluster that it is in
}

// belongsTo reports whether the server is in a formed cluster, knowingly or not.
func (s standing) belongsTo(cluster string) bool { return s.Cluster == cluster || s.Attempt == cluster }

// stamp orders the notes of one server, across restarts.
type stamp struct{ Start, Step uint64 }

func (n note) stamp() stamp { return stamp{n.From.Card.Start, n.Step} }

func (s stamp) after(t stamp) bool {
	return cmp.Or(cmp.Compare(s.Start, t.Start), cmp.Compare(s.Step, t.Step)) > 0
}

// digest is summed over cards, so their order does not matter.
func digest(c card) uint64 { return xxhash.Sum64String(c.ID) * (2*c.Start + 1) }

func (n note) encode() []byte { return pack.Marshal(noteFormat, &n) }

func decodeNote(data []byte) (note, error) {
	if len(data) > maxNoteSize {
		return note{}, fmt.Errorf("a %s of %d bytes is over the limit of %d", noteFormat.Name, len(data), maxNoteSize)
	}
	n, err := pack.Unmarshal[note](noteFormat, data)
	if err != nil {
		return note{}, err
	}
	if n.Problem != "" {
		return note{}, fmt.Errorf("it answered %.300q", n.Problem)
	}
	return n, n.check()
}

func (n note) check() error {
	if n.From.Expect < 0 || max(n.From.Expect, len(n.Met), len(n.Cards)) > maxServers {
		return fmt.Errorf("a cluster has 1 to %d servers", maxServers)
	}
	if n.Invite != "" && (n.From.Attempt == "" || n.From.Expect < 2) {
		return errors.New("an invitation names no cluster")
	}
	err := CheckCard(n.From.Card)
	for _, id := range []string{n.From.Attempt, n.From.Cluster} {
		if id != "" {
			err = cmp.Or(err, checkText("cluster id", id))
		}
	}
	for _, addr := range n.Met {
		err = cmp.Or(err, checkAddr("peer address", addr))
	}
	cards := n.Cards
	if n.Seating != nil {
		cards = append(cardsOf(n.Seating), cards...)
	}
	for _, c := range cards {
		err = cmp.Or(err, CheckCard(c))
	}
	return err
}
