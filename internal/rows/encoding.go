package rows

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/parterre-kv/parterre/internal/record"
)

const (
	utf8Name      = "UTF-8"
	byteOrderMark = "\ufeff"
)

// otherFiles lists the first bytes of files that people may hope to import.
var otherFiles = []struct{ prefix, advice string }{
	{"PK\x03\x04", "a workbook or a zip archive; save the sheet as CSV, or unpack the archive"},
	{"\xd0\xcf\x11\xe0", "a workbook; save the sheet as CSV"},
	{"PAR1\x15", "Parquet; convert it to CSV or JSON Lines"},
	{"SQLite format 3\x00", "an SQLite database or a GeoPackage; export a table as CSV"},
	{"\x00\x00\x27\x0a", "a shapefile; convert it to GeoJSON"},
	{"%PDF-", "a PDF; get its table as CSV"},
	{"BZh9", "packed with bzip2; pipe it in through bzip2 -dc"},
	{"\xfd7zXZ", "packed with xz; pipe it in through xz -dc"},
	{"\x28\xb5\x2f\xfd", "packed with zstd; pipe it in through zstd -dc"},
}

// marks has the longer of two that start alike first.
var marks = []struct {
	prefix, name string
	encoding     encoding.Encoding
}{
	{byteOrderMark, utf8Name, nil},
	{"\xff\xfe\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

var xmlEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)`)

// CheckEncoding says whether name is that of an encoding.
func CheckEncoding(name string) error { return new(File).useEncoding(name) }

func (f *File) useEncoding(name string) error {
	e, err := htmlindex.Get(name)
	if err != nil {
		e, _ = ianaindex.IANA.Encoding(name) // It has the code pages of DOS.
	}
	if e == nil {
		return fmt.Errorf("unknown encoding %s; some that are known are utf-8, utf-16, windows-1252, windows-1251, shift_jis, gbk and macintosh", record.Quote(name))
	}
	if f.encoding, f.Layout.Encoding = e, name; e == unicode.UTF8 {
		f.encoding, f.Layout.Encoding = nil, utf8Name
	}
	return nil
}

func (f *File) findEncoding(ctx context.Context) error {
	var start string
	err := f.source.part(ctx, func(r io.Reader) (err error) {
		start, err = head(r, 1024)
		return err
	})
	if err != nil {
		return err
	}
	for _, other := range otherFiles {
		if strings.HasPrefix(start, other.prefix) {
			return errors.New("the file is " + other.advice)
		}
	}
	for _, m := range marks {
		if strings.HasPrefix(start, m.prefix) {
			f.encoding, f.Layout.Encoding = m.encoding, m.name
			return nil
		}
	}
	if f.opts.Encoding != "" {
		return f.useEncoding(f.opts.Encoding)
	}
	if name := unmarkedUTF16(start); name != "" {
		return f.useEncoding(name)
	}
	if len(start) > 262 && start[257:262] == "ustar" {
		return errors.New("the file is a tar archive; unpack it")
	}

	var words wordSample
	if err := f.source.whole(ctx, nil, words.read); err != nil {
		return err
	}
	if words.mostlyUTF8() {
		return f.useEncoding(utf8Name)
	}
	if strings.Contains(start, "\x00") {
		return errors.New("the file is not text; it must be CSV, TSV, JSON, JSON Lines, GeoJSON or GPX, gzipped or not")
	}
	if declared := xmlEncoding.FindStringSubmatch(start); declared != nil && f.useEncoding(declared[1]) == nil && f.encoding != nil {
		return nil
	}
	name, sample, err := guessCodePage(words.others)
	if err != nil {
		return err
	}
	f.Layout.Sample = sample
	return f.useEncoding(name)
}

// unmarkedUTF16 goes by the zeros in ASCII characters, which fall on every other
// byte. In other scripts only the separators and line ends have them.
func unmarkedUTF16(start string) string {
	var zeros [2]int
	for i := range len(start) {
		if start[i] == 0 {
			zeros[i%2]++
		}
	}
	startsASCII := len(start) > 1 && start[0] >= ' ' && 'a' <= start[1]|0x20 && start[1]|0x20 <= 'z'
	switch enough, lineEnd := len(start)/8, strings.IndexByte(start, '\n'); {
	case lineEnd%2 == 0 && strings.HasPrefix(start[lineEnd:], "\n\x00") && zeros[1] > 1+8*zeros[0] && !startsASCII:
		return "UTF-16LE"
	case lineEnd%2 == 1 && start[lineEnd-1] == 0 && zeros[0] > 1+8*zeros[1] && !startsASCII:
		return "UTF-16BE"
	case strings.IndexByte(start, 0) > 1 && utf8.ValidString(start): // Its NULs are padding.
	case zeros[1] > enough && zeros[1] > 8*zeros[0]:
		return "UTF-16LE"
	case zeros[0] > enough && zeros[0] > 8*zeros[1]:
		return "UTF-16BE"
	}
	return ""
}

// decode returns r as UTF-8, without a byte-order mark.
func (f *File) decode(r io.Reader) io.Reader {
	if f.encoding != nil {
		r = f.encoding.NewDecoder().Reader(bufio.NewReaderSize(r, bufferSize))
	}
	buffered := bufio.NewReaderSize(r, bufferSize)
	if start, _ := buffered.Peek(len(byteOrderMark)); string(start) == byteOrderMark {
		_, _ = buffered.Discard(len(start)) // Cannot fail: the bytes are buffered.
	}
	return buffered
}

// wordSample sorts a file's words that go beyond ASCII by whether they are UTF-8.
type wordSample struct {
	valid, invalid int      // bytes beyond ASCII
	others         []string // some of the words that are not
}

// mostlyUTF8 is true for a file with a few damaged rows, or made of two files,
// which a code page would garble unseen. In those of East Asia, some words are
// UTF-8 by chance.
func (w *wordSample) mostlyUTF8() bool { return w.invalid == 0 || 5*w.valid > w.invalid }

func (w *wordSample) read(r io.Reader) error {
	const most, longest = 1000, 200
	// No code page has these among the bytes of a longer character.
	isBreak := func(r rune) bool { return r < '@' }
	seen := map[string]bool{}
	chunks := bufio.NewScanner(r)
	chunks.Buffer(make([]byte, bufferSize), bufferSize)
	chunks.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n := bytes.LastIndexFunc(data, isBreak) + 1
		if n == 0 && (atEOF || len(data) == bufferSize) {
			n = len(data)
		}
		if n == 0 {
			return 0, nil, nil
		}
		return n, data[:n], nil
	})
	for chunks.Scan() {
		if utf8.Valid(chunks.Bytes()) {
			w.valid += beyondASCII(chunks.Bytes())
			continue
		}
		for word := range bytes.FieldsFuncSeq(chunks.Bytes(), isBreak) {
			if utf8.Valid(word) || len(word) == bufferSize { // The second was cut anywhere.
				w.valid += beyondASCII(word)
			} else if w.invalid += beyondASCII(word); len(seen) < most && len(word) < longest && !seen[string(word)] {
				seen[string(word)], w.others = true, append(w.others, string(word))
			}
		}
	}
	return chunks.Err()
}

func beyondASCII(text []byte) (n int) {
	for _, c := range text {
		n += int(c >> 7)
	}
	return n
}
