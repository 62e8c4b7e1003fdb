package classroom

// Kinds names the kinds of message in the thesis's tables.
var Kinds = [...]string{"Publish", "Subscribe", "Download", "New Location"}

// Published is one row of tables 6.1 and 6.2 in Afonso's thesis: the messages that
// the devices received, by kind. A user's action sends the active ones, and a
// cell passes the passive ones on among its members.
type Published struct{ Active, Passive ByKind }

// ByKind has a count for each of Kinds.
type ByKind [len(Kinds)]Count

const kB, mB = 1_000, 1_000_000

// Thesis has a row for each number of devices that it tried.
var Thesis = map[int]Published{
	11: {
		Active:  ByKind{{148, 76 * kB}, {37, 6 * kB}, {75, 7 * kB}, {84, 41 * kB}},
		Passive: ByKind{{5, 2 * kB}, {20, 3 * kB}, {}, {70, 34 * kB}},
	},
	21: {
		Active:  ByKind{{268, 140 * kB}, {71, 12 * kB}, {256, 23 * kB}, {620, 307 * kB}},
		Passive: ByKind{{330, 172 * kB}, {255, 42 * kB}, {}, {3084, 1524 * kB}},
	},
	41: {
		Active:  ByKind{{559, 297 * kB}, {186, 31 * kB}, {642, 59 * kB}, {3030, 1806 * kB}},
		Passive: ByKind{{1272, 673 * kB}, {1186, 197 * kB}, {}, {20181, 12 * mB}},
	},
	81: {
		Active:  ByKind{{1001, 542 * kB}, {398, 66 * kB}, {1391, 128 * kB}, {12635, 8604 * kB}},
		Passive: ByKind{{15738, 8535 * kB}, {5577, 925 * kB}, {}, {152433, 104 * mB}},
	},
}

// Total returns the sum of the kinds.
func (k ByKind) Total() (total Count) {
	for _, count := range k {
		total = total.plus(count)
	}
	return total
}

// Total returns the sum of both tables.
func (p Published) Total() Count { return p.Active.Total().plus(p.Passive.Total()) }
