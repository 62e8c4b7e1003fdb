package rows

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"

	"github.com/parterre-kv/parterre/internal/record"
)

// codePage is one of Windows's encodings, and what its languages' words look like.
type codePage struct {
	name     string
	encoding encoding.Encoding
	// alphabets has, for a Latin page, the letters that each language adds to ASCII.
	alphabets []string
	// Any other page has scripts, and the letters that are commonest in them.
	scripts []*unicode.RangeTable
	common  string
	// lowest is the first byte of the characters in everyday use.
	lowest byte
}

// icelandic has its letters where Turkish has its own, so it never settles a tie.
const icelandic = "áðéíóúýþæö"

// codePages starts with the one that is taken wherever it will do.
var codePages = []codePage{
	{name: "windows-1252", encoding: charmap.Windows1252, alphabets: []string{
		"äöüßé", "àâæçéèêëîïôœùûüÿ", "áéíñóúü", "áâãàçéêíóôõúü", "àèéìíòóùú", "åäöéü", "æøåé", "àçéèíïòóúü", "äöõüšž", icelandic,
	}},
	{name: "windows-1250", encoding: charmap.Windows1250, alphabets: []string{
		"ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüß",
	}},
	{name: "windows-1254", encoding: charmap.Windows1254, alphabets: []string{"âçğıîöşûü"}},
	{name: "windows-1257", encoding: charmap.Windows1257, alphabets: []string{"ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"}},
	{name: "windows-1251", encoding: charmap.Windows1251, scripts: scripts(unicode.Cyrillic), common: "оеаинтсрвлкмі"},
	{name: "windows-1253", encoding: charmap.Windows1253, scripts: scripts(unicode.Greek), common: "αάοόιίεέτσςνηή"},
	{name: "windows-1255", encoding: charmap.Windows1255, scripts: scripts(unicode.Hebrew), common: "יוהלארתמבש"},
	{name: "windows-1256", encoding: charmap.Windows1256, scripts: scripts(unicode.Arabic), common: "اليمونرتبة"},
	{name: "windows-874", encoding: charmap.Windows874, scripts: scripts(unicode.Thai), common: "านรอกเงมยลวดทสีั"},
	{name: "shift_jis", encoding: japanese.ShiftJIS, scripts: scripts(unicode.Han, unicode.Hiragana, unicode.Katakana)},
	{name: "euc-kr", encoding: korean.EUCKR, scripts: scripts(unicode.Hangul), lowest: 0xa1},
	{name: "gbk", encoding: simplifiedchinese.GBK, scripts: scripts(unicode.Han), lowest: 0xa1},
	{name: "big5", encoding: traditionalchinese.Big5, scripts: scripts(unicode.Han), lowest: 0xa1},
}

func scripts(tables ...*unicode.RangeTable) []*unicode.RangeTable { return tables }

// reading is a sample of words as one code page decodes them.
type reading struct {
	*codePage
	words []string
	// likely is the share of words that could be its languages', and usual that
	// of letters that are common in them.
	likely, usual float64
	// oneLanguage is set if one alphabet spells them all.
	oneLanguage bool
}

// guessCodePage returns the page in which words make most sense, and one of them
// as it reads. It fails if several make equal sense, or none makes any.
func guessCodePage(words []string) (name, sample string, err error) {
	if len(words) == 0 {
		return "", "", fmt.Errorf("the file is not UTF-8; name its encoding with --encoding")
	}
	readings := make([]reading, len(codePages))
	for i := range codePages {
		readings[i] = codePages[i].read(words)
	}
	slices.SortStableFunc(readings, func(a, b reading) int { return cmp.Compare(b.likely, a.likely) })
	best := readings[0]
	if best.likely < 0.8 {
		return "", "", fmt.Errorf("the file is not UTF-8, and %s does not show its encoding; give --encoding %s if that reads %s, or another, such as macintosh or cp850",
			record.Quote(words[0]), best.name, record.Quote(best.words[0]))
	}
	rivals := slices.DeleteFunc(readings, func(r reading) bool {
		return r.likely < best.likely || r.codePage != best.codePage && slices.Equal(r.words, best.words)
	})
	if best.alphabets != nil { // Latin words mix ASCII with the rest, as others do only by chance.
		rivals = slices.DeleteFunc(rivals, func(r reading) bool { return r.alphabets == nil })
		if isWestern := best.codePage == &codePages[0]; isWestern && (best.oneLanguage || !slices.ContainsFunc(rivals, func(r reading) bool { return r.oneLanguage })) {
			best.usual = 1
		}
	} else {
		slices.SortStableFunc(rivals, func(a, b reading) int { return cmp.Compare(b.usual, a.usual) })
		best = rivals[0]
	}
	shown := 0 // a word that a rival reads otherwise
	if len(rivals) > 1 {
		for shown < len(words)-1 && best.words[shown] == rivals[1].words[shown] {
			shown++
		}
	}
	if len(rivals) == 1 || best.usual >= 0.6 && best.usual >= 1.25*rivals[1].usual {
		return best.name, best.words[shown], nil
	}
	var choices []string
	for _, r := range rivals {
		choices = append(choices, fmt.Sprintf("%s for %s", r.name, record.Quote(r.words[shown])))
	}
	return "", "", fmt.Errorf("the file is not UTF-8, and could be in several code pages; give --encoding %s", strings.Join(choices, ", or "))
}

func (p *codePage) read(words []string) reading {
	r, decoder := reading{codePage: p}, p.encoding.NewDecoder()
	var letters, common int
	for _, word := range words {
		rare := word[strings.IndexFunc(word, func(r rune) bool { return r >= utf8.RuneSelf })] < p.lowest
		word, _ = decoder.String(word) // What it cannot read becomes U+FFFD.
		if r.words = append(r.words, word); !rare && p.isLikely(word) {
			r.likely++
		}
		for _, c := range strings.ToLower(word) {
			if letters++; strings.ContainsRune(p.common, c) {
				common++
			}
		}
	}
	r.oneLanguage = slices.ContainsFunc(p.alphabets, func(alphabet string) bool {
		only := codePage{alphabets: []string{alphabet}}
		return alphabet != icelandic && !slices.ContainsFunc(r.words, func(word string) bool { return !only.isLikely(word) })
	})
	r.likely, r.usual = r.likely/float64(len(words)), float64(common)/float64(max(1, letters))
	return r
}

// Signs that may touch a word: anywhere, or only at its ends.
const (
	innerSigns = "’‘´·–—\u00a0\u00ad°º²…ー・、。　（）"
	outerSigns = "“”„«»¿¡®™©µ½³ª€§×±"
)

func (p *codePage) isLikely(word string) bool {
	word = strings.Trim(word, outerSigns)
	if !strings.ContainsFunc(word, unicode.IsLetter) {
		return !strings.ContainsFunc(word, func(r rune) bool { return r == utf8.RuneError || !unicode.IsGraphic(r) })
	}
	var added []rune // the letters beyond ASCII
	ascii, before := 0, ' '
	for _, r := range word {
		switch {
		case unicode.IsLower(before) && unicode.IsUpper(r) && r >= utf8.RuneSelf, before == 'ς' && unicode.IsLetter(r):
			return false
		case r < utf8.RuneSelf && unicode.IsLetter(r):
			ascii++
		case r >= utf8.RuneSelf && !strings.ContainsRune(innerSigns, r):
			added = append(added, unicode.ToLower(r))
		}
		before = r
	}
	if p.alphabets == nil {
		isForeign := func(r rune) bool { return !unicode.In(r, p.scripts...) || r >= '\uff00' } // Half-width kana are rare.
		return (ascii == 0 || p.common == "") && !slices.ContainsFunc(added, isForeign)
	}
	return len(added) <= 2*ascii+1 && slices.ContainsFunc(p.alphabets, func(alphabet string) bool {
		return !slices.ContainsFunc(added, func(r rune) bool { return r != 'i' && !strings.ContainsRune(alphabet, r) })
	})
}
