package inbox

import (
	"path"
	"regexp"
	"strings"
	"unicode"
)

// With a whole hash added, a name stays within the 255 bytes of most systems.
const (
	maxName      = 180
	maxExtension = 16
)

// deviceName matches what Windows takes for a device, in any folder.
var deviceName = regexp.MustCompile(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)`)

// safeName makes of any text the name of a plain, visible file, or "" if nothing
// is left. The rules are the same everywhere, since folders get copied.
func safeName(text string) string {
	name := strings.Map(func(r rune) rune {
		if strings.ContainsRune(`/\<>:"|?*`, r) || r == unicode.ReplacementChar || !unicode.IsGraphic(r) && !isJoiner(r) {
			return '_'
		}
		return r
	}, text)
	if len(name) > maxName {
		stem, extension := split(name)
		name = strings.ToValidUTF8(stem[:maxName-len(extension)], "") + extension
	}
	name = strings.TrimLeftFunc(name, isBlank)
	name = strings.TrimRightFunc(name, func(r rune) bool { return r == '.' || isBlank(r) })
	// A dot would hide the file, and a shell's * would make an option of a dash.
	if strings.IndexAny(name, ".-~") == 0 || deviceName.MatchString(name) {
		name = "_" + name
	}
	return name
}

// isJoiner reports the two invisible characters that Persian and emoji are spelt with.
func isJoiner(r rune) bool { return r == '\u200c' || r == '\u200d' }

func isBlank(r rune) bool { return unicode.IsSpace(r) || isJoiner(r) }

func split(name string) (stem, extension string) {
	if extension = path.Ext(name); len(extension) > maxExtension {
		extension = ""
	}
	return strings.TrimSuffix(name, extension), extension
}
