package tap

import (
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/region"
)

// Edit adds the filter of one watch to a subscription, or removes it.
type Edit struct {
	Watch  uint64
	Filter region.Filter
	Remove bool
}

// Poll edits a subscription, and asks for its next changes. It is safe to
// repeat, and to deliver late.
type Poll struct {
	Server string
	// Subscription is 0 to begin one, in place of any that the server has. The
	// tap names it, so no other tap can take it for its own.
	Subscription uint64
	After        uint64

	Known int // how many edits came before these
	Edits []Edit
	// Restated says that the edits are not news: the subscriber already counts
	// on their changes, past After.
	Restated bool
	// Prompt asks for an answer at once, even one with no changes.
	Prompt bool
}

// Waits reports whether the poll is only for changes, and so may wait for some.
func (p *Poll) Waits() bool { return p.Subscription != 0 && len(p.Edits) == 0 && !p.Prompt }

// Reply answers a Poll.
type Reply struct {
	// Subscription is 0 if the tap does not know the poll's, and has done nothing.
	Subscription uint64
	// Page has at least the changes that concern the subscription.
	Page changelog.Page
	// From is the position past which that holds for the new edits too.
	From uint64
}
