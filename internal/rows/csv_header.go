package rows

import (
	"regexp"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

// mostAbove is how many lines that look like a table's may stand above its header.
const mostAbove = 20

// usualNames are so common in headers, and so rare in titles and rows, as to tell them apart.
var usualNames = regexp.MustCompile(`(?i)^(# ?)?(\w+_)?(id|name|lat|lon|lng|latitude|longitude|time|timestamp|date|city|country|code|type|value)$`)

func (l line) knownNames() int { return countFunc(l.cells, usualNames.MatchString) }

// heading is where a table begins. Its places are among a sample's lines.
type heading struct {
	at int
	// rowNames is set if the rows have a first cell that the header lacks, as R writes them.
	rowNames bool
	// units is set if the next line gives them.
	units bool
	// doubtful is set if a line that could be the header was passed over, and
	// rival if the next one could be.
	doubtful, rival bool
}

// findHeader passes over titles, comments, and rows that name groups of columns.
func findHeader(lines []line) (h heading, err error) {
	width, _ := usualWidth(lines)
	fullest := 1
	for _, l := range lines {
		if len(l.cells) == width {
			fullest = max(fullest, l.filled())
		}
	}
	first := max(0, slices.IndexFunc(lines, func(l line) bool {
		hasIndex := l.cells[0] == "" && l.filled() == fullest-1 // as pandas writes one
		return len(l.cells) >= fullest && (!isComment(l) || len(l.cells) == width) && (2*l.filled() > fullest || hasIndex || strings.EqualFold(l.cells[0], "name") || startsWithID(l))
	}))
	h.at = first
	for next := first + 1; next < min(len(lines), first+mostAbove) && !startsWithID(lines[h.at]); next++ {
		if len(lines[next].cells) >= fullest && outranks(lines, next, h.at) {
			h.doubtful, h.at = h.doubtful || lines[h.at].filled() == fullest && !isComment(lines[h.at]), next
		}
	}
	header, heads := lines[h.at], headsFigures(lines, h.at)
	if above := lines[max(0, h.at-1)]; above.number == header.number-1 && len(above.cells) == width && heads == 0 && header.knownNames() == 0 {
		h.doubtful = true
	}
	datum := slices.IndexFunc(header.cells, isDatum)
	switch {
	case datum < 0 || heads > 0:
		h.units = givesUnits(header, lines[h.at+1:])
		h.rival = !h.units && headsFigures(lines, h.at+1) > 1 && !lines[h.at+1].hasFigures()
	case h.at == 1 && len(lines[0].cells) == 1 && width == 2 && cell.IsFigures(strings.Join(header.cells, ",")):
		return h, Place{Line: header.number}.Errorf("", "this may be two columns with no header, or one with decimal commas; give --columns A,B --header-line 1, or --separator ';'")
	case h.at > 0 && width > 2 && len(lines[h.at-1].cells) == width-1 && !lines[h.at-1].hasFigures():
		h.at, h.rowNames = h.at-1, true
	default:
		return h, Place{header.number, datum + 1}.Errorf("", "%s looks like data, so the header was not found; name the columns with --columns A,B,…, or give the header's line with --header-line N",
			record.Quote(header.cells[datum]))
	}
	return h, nil
}

// startsWithID is true of every header that an export writes.
func startsWithID(l line) bool {
	return !l.hasFigures() && strings.EqualFold(l.cells[0], "id") || strings.HasSuffix(l.cells[0], TagMark+RoleTags[ID])
}

func isComment(l line) bool { return strings.HasPrefix(l.cells[0], "#") }

// outranks reports whether a line makes a better header than one above it. Words
// alone prove little, since a row may hold any.
func outranks(lines []line, at, above int) bool {
	l, rival := lines[at], lines[above]
	known, heads := l.knownNames(), headsFigures(lines, at)
	if l.hasFigures() || isComment(l) {
		return false
	}
	if rival.filled() < l.filled() { // It may be a title, or name groups of columns.
		return at == above+1 && (known > rival.knownNames() && known > 1 || heads > 1 || heads > 0 && rival.knownNames() == 0)
	}
	if rival.knownNames() > 0 && !slices.ContainsFunc(rival.cells, isDatum) {
		return false
	}
	isApart := l.number > lines[at-1].number+1 && at+1 < len(lines) && lines[at+1].number == l.number+1
	isProse := rival.spaced && !l.spaced
	if heads == 0 {
		return at == above+1 && (isProse && (isApart || known > 0) || isApart && known > 0 && len(l.cells) == 1)
	}
	return known > 1 || known > 0 && (isApart || isComment(rival)) || isProse && (at == above+1 || isComment(lines[at-1]))
}

// headsFigures counts the words of a line that stand above figures.
func headsFigures(lines []line, at int) int {
	if at+1 >= len(lines) {
		return 0
	}
	return wordsAboveFigures(lines[at], lines[at+1])
}

var year = regexp.MustCompile(`^(19|20)\d\d$`)

// isDatum knows that tables often have a column for each year.
func isDatum(text string) bool { return cell.IsFigures(text) && !year.MatchString(text) }

func isWord(text string) bool { return !cell.IsAbsent(text) && !cell.IsFigures(text) }

func wordsAboveFigures(above, below line) (n int) {
	for i, text := range above.cells {
		if isWord(text) && cell.IsFigures(below.cell(i)) {
			n++
		}
	}
	return n
}

// givesUnits reports whether the first of some lines has words above the others'
// figures, and nothing above their words or where an id would be.
func givesUnits(header line, lines []line) bool {
	if len(lines) < 2 || lines[0].hasFigures() {
		return false
	}
	if heads := wordsAboveFigures(lines[0], lines[1]); heads == 0 || lines[0].cell(0) != "" && (heads == 1 || startsWithID(header)) {
		return false
	}
	for i, text := range lines[0].cells {
		if text != "" && slices.ContainsFunc(lines[1:], func(l line) bool { return isWord(l.cell(i)) }) {
			return false
		}
	}
	return true
}
