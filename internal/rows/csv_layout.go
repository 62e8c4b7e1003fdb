package rows

import (
	"regexp"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/cell"
)

// sampleLines is how many lines the separator and the header are judged by.
const sampleLines = 200

// line is one of a file's first lines that hold anything.
type line struct {
	number int
	cells  []string // trimmed
	spaced bool     // a space follows some separator, as in a sentence
}

func (l line) cell(i int) string {
	if i < len(l.cells) {
		return l.cells[i]
	}
	return ""
}

func (l line) filled() int {
	return len(l.cells) - countFunc(l.cells, func(c string) bool { return c == "" })
}

func (l line) hasFigures() bool { return slices.ContainsFunc(l.cells, cell.IsFigures) }

func countFunc[T any](list []T, counts func(T) bool) (n int) {
	for _, item := range list {
		if counts(item) {
			n++
		}
	}
	return n
}

var separatorHint = regexp.MustCompile(`^"?(?i:sep)=([^"\r\n])"?[\r\n]`)

// sample splits the start of a file, up to any fault. It also counts the quotes
// that are not at the ends of cells.
func sample(start string, separator byte) (lines []line, strays int) {
	s := newSplitter(strings.NewReader(start), separator)
	if separatorHint.MatchString(start) {
		s.allow(maxLine)
		s.skipLine()
	}
	for len(lines) < sampleLines && s.split() == nil {
		l := line{number: s.fields[0].at.Line}
		for i, field := range s.fields {
			l.spaced = l.spaced || i > 0 && strings.HasPrefix(field.text, " ")
			l.cells = append(l.cells, cell.Trim(field.text))
		}
		if l.filled() > 0 {
			lines = append(lines, l)
		}
	}
	return lines, s.strays
}

// usualWidth returns the number of cells that most lines of a table have, and
// how many have it. It is 1 if the lines make no table.
func usualWidth(lines []line) (width, count int) {
	counts, narrow := map[int]int{}, 0 // Lines of one cell above the table may be its title.
	for _, l := range lines {
		if len(l.cells) > 1 {
			counts[len(l.cells)]++
		} else if len(counts) > 0 {
			narrow++
		}
	}
	for _, l := range lines {
		if n := counts[len(l.cells)]; n > count {
			width, count = len(l.cells), n
		}
	}
	if count == 0 || len(lines[0].cells) == 1 && (count == 1 || count < narrow) {
		return 1, 0
	}
	return width, count
}

// findSeparator returns the one that makes a table of the greatest share of lines.
// A comma comes last, since it is also a decimal mark and common in text.
func findSeparator(start string) byte {
	if hint := separatorHint.FindStringSubmatch(start); hint != nil {
		return hint[1][0]
	}
	best, highest := byte(','), []int{1}
	for _, separator := range []byte("\t;|,") {
		lines, strays := sample(start, separator)
		_, count := usualWidth(lines)
		if score := []int{count * sampleLines / max(1, len(lines)), -strays}; slices.Compare(score, highest) > 0 {
			best, highest = separator, score
		}
	}
	return best
}
