package memcache

import (
	"bytes"
	"math"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

// Where memcached has a line for a refusal, this is the same: clients match them.
const (
	unknownCommand = "ERROR"
	badLine        = "CLIENT_ERROR bad command line format"
	badDelete      = "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]"
	badExpiry      = "CLIENT_ERROR invalid exptime argument"
	badDelta       = "CLIENT_ERROR invalid numeric delta argument"
	badBlock       = "CLIENT_ERROR bad data chunk"
	notANumber     = "CLIENT_ERROR cannot increment or decrement non-numeric value"
	longLine       = "CLIENT_ERROR line too long"
	noMeta         = "CLIENT_ERROR meta commands are not supported; use the classic text commands"
	tooLarge       = "SERVER_ERROR object too large for cache"
	noRoomToStore  = "SERVER_ERROR out of memory storing object"
	noRoomToRead   = "SERVER_ERROR out of memory reading request"
	noRoomToReply  = "SERVER_ERROR out of memory writing get response"
	tooManyClients = "ERROR Too many open connections"
)

type action uint8

const (
	answer   action = iota // with command.reply, and do nothing else
	retrieve               // get, gets, gat, gats
	change                 // one item
	flush
	report // stats
	hangUp
)

// blockState says what is unread of a command's value, which must never be taken for commands.
type blockState uint8

const (
	absent    blockState = iota
	sized                // command.blockSize bytes, which are passed over if the command is refused
	unbounded            // Nobody can tell where it ends, so the connection does.
)

// command is what one line asks for. It refers to the line's bytes.
type command struct {
	action    action
	reply     string
	noreply   bool
	block     blockState
	blockSize int

	change  items.Change
	words   []byte // a retrieval's keys, or the arguments of stats
	withCAS bool
	touch   bool
	exptime int64
}

// parse takes a line without its end.
func parse(line []byte) command {
	name, rest := cutWord(line)
	switch string(name) {
	case "get":
		return parseGet(rest, command{})
	case "gets":
		return parseGet(rest, command{withCAS: true})
	case "gat":
		return parseGet(rest, command{touch: true})
	case "gats":
		return parseGet(rest, command{touch: true, withCAS: true})
	case "set":
		return parseStore(items.Set, rest)
	case "add":
		return parseStore(items.Add, rest)
	case "replace":
		return parseStore(items.Replace, rest)
	case "append":
		return parseStore(items.Append, rest)
	case "prepend":
		return parseStore(items.Prepend, rest)
	case "cas":
		return parseStore(items.Swap, rest)
	case "delete":
		return parseDelete(rest)
	case "incr":
		return parseCount(items.Increment, rest)
	case "decr":
		return parseCount(items.Decrement, rest)
	case "touch":
		return parseTouch(rest)
	case "flush_all":
		return parseFlush(rest)
	case "verbosity":
		return parseVerbosity(rest)
	case "stats":
		return command{action: report, words: rest}
	case "version":
		return command{reply: "VERSION " + versionNumber + " Parterre"}
	case "quit":
		return command{action: hangUp}
	case "ms":
		return command{reply: noMeta, block: unbounded}
	case "mg", "md", "ma", "mn", "me":
		return command{reply: noMeta}
	}
	// A web page can have a browser post commands here, but only behind lines like these.
	if bytes.Contains(rest, []byte("HTTP/")) || bytes.EqualFold(name, []byte("Host:")) {
		return command{action: hangUp}
	}
	return command{reply: unknownCommand}
}

func parseGet(rest []byte, c command) command {
	first, after := cutWord(rest)
	if len(first) == 0 {
		return c.refused(unknownCommand)
	}
	if c.touch {
		var ok bool
		if c.exptime, ok = signed(first); !ok {
			return c.refused(badExpiry)
		}
		rest = after
	}
	c.action, c.words = retrieve, rest
	for len(rest) > items.MaxKey {
		if first, rest = cutWord(rest); len(first) > items.MaxKey {
			return c.refused(badLine)
		}
	}
	return c
}

// parseStore reads KEY FLAGS EXPTIME BYTES [CAS] [noreply].
func parseStore(verb items.Verb, rest []byte) command {
	args, required := split(rest), 4
	if verb == items.Swap {
		required++
	}
	c := args.keyed(verb, required, required+1)
	c.block = unbounded
	// With a word more or less, as from a key that has a space or is empty, the fourth is not the size.
	if args.count == required || args.count == required+1 && args.noreply() {
		if size, ok := items.ParseNumber(args.word[3]); ok && size <= math.MaxInt32-2 {
			c.block, c.blockSize = sized, int(size)
		}
	}
	if c.action != change {
		return c
	}
	flags, flagsOK := items.ParseNumber(args.word[1])
	exptime, exptimeOK := signed(args.word[2])
	casOK := true
	if verb == items.Swap {
		c.change.CAS, casOK = items.ParseNumber(args.word[4])
	}
	if c.block != sized || !flagsOK || flags > math.MaxUint32 || !exptimeOK || !casOK {
		return c.refused(badLine)
	}
	c.change.Flags, c.exptime = uint32(flags), exptime
	return c
}

// parseDelete reads KEY [0] [noreply]. Old clients send the 0.
func parseDelete(rest []byte) command {
	args := split(rest)
	c := args.keyed(items.Delete, 1, 3)
	if args.count == 1 {
		c.noreply = false // That was the key.
	} else if c.noreply {
		args.count--
	}
	if c.action == change && (args.count == 3 || args.count == 2 && string(args.word[1]) != "0") {
		return c.refused(badDelete)
	}
	return c
}

// parseCount reads KEY DELTA [noreply].
func parseCount(verb items.Verb, rest []byte) command {
	args := split(rest)
	c := args.keyed(verb, 2, 3)
	var ok bool
	if c.change.Delta, ok = items.ParseNumber(args.word[1]); !ok && c.action == change {
		return c.refused(badDelta)
	}
	return c
}

// parseTouch reads KEY EXPTIME [noreply].
func parseTouch(rest []byte) command {
	args := split(rest)
	c := args.keyed(items.Touch, 2, 3)
	var ok bool
	if c.exptime, ok = signed(args.word[1]); !ok && c.action == change {
		return c.refused(badExpiry)
	}
	return c
}

// parseFlush reads [EXPTIME] [noreply].
func parseFlush(rest []byte) command {
	args := split(rest)
	if args.count > 2 {
		return command{reply: unknownCommand}
	}
	c := command{action: flush, noreply: args.noreply()}
	if args.count == 0 || args.count == 1 && c.noreply {
		return c
	}
	var ok bool
	if c.exptime, ok = signed(args.word[0]); !ok {
		return c.refused(badExpiry)
	}
	return c
}

// parseVerbosity reads LEVEL [noreply]. The server's log is not the client's to change.
func parseVerbosity(rest []byte) command {
	args := split(rest)
	if args.count < 1 || args.count > 2 {
		return command{reply: unknownCommand}
	}
	c := command{reply: "OK", noreply: args.noreply()}
	if _, ok := items.ParseNumber(args.word[0]); !ok {
		return c.refused(badLine)
	}
	return c
}

func (c command) refused(reply string) command {
	c.action, c.reply = answer, reply
	return c
}

// arguments has room for one more word than any command but a retrieval takes.
type arguments struct {
	word  [7][]byte
	count int
}

func split(rest []byte) (args arguments) {
	for args.count < len(args.word) {
		if args.word[args.count], rest = cutWord(rest); len(args.word[args.count]) == 0 {
			break
		}
		args.count++
	}
	return args
}

func (args arguments) noreply() bool {
	return args.count > 0 && string(args.word[args.count-1]) == "noreply"
}

// keyed begins a command that changes the item which its first argument names.
func (args arguments) keyed(verb items.Verb, least, most int) command {
	if args.count < least || args.count > most {
		return command{reply: unknownCommand}
	}
	c := command{action: change, noreply: args.noreply()}
	if len(args.word[0]) > items.MaxKey {
		return c.refused(badLine)
	}
	c.change = items.Change{Verb: verb, Key: string(args.word[0])}
	return c
}

// cutWord returns no word only at the end of the text.
func cutWord(text []byte) (word, rest []byte) {
	for len(text) > 0 && text[0] == ' ' {
		text = text[1:]
	}
	if end := bytes.IndexByte(text, ' '); end >= 0 {
		return text[:end], text[end+1:]
	}
	return text, nil
}

func signed(word []byte) (int64, bool) {
	digits, negative := bytes.CutPrefix(word, []byte("-"))
	n, ok := items.ParseNumber(digits)
	if negative {
		return -int64(n), ok && n <= math.MaxInt64
	}
	return int64(n), ok && n <= math.MaxInt64
}

const (
	// longestRelative is the last exptime that counts from now, and not from 1970.
	longestRelative = 30 * 24 * 60 * 60
	// latestAbsolute, in the year 2106, keeps every life within a Duration.
	latestAbsolute = math.MaxUint32
)

// life turns an exptime into the time that is left, so that the clocks of two
// servers need not agree.
func life(exptime int64) time.Duration {
	switch {
	case exptime < 0:
		return items.Expired
	case exptime <= longestRelative:
		return time.Duration(exptime) * time.Second
	}
	if left := time.Until(time.Unix(min(exptime, latestAbsolute), 0)); left > 0 {
		return left
	}
	return items.Expired
}
