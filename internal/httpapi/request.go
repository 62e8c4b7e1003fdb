package httpapi

import (
	"maps"
	"mime"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const defaultTimeout, transferTimeout = 10 * time.Second, 30 * time.Second

func (c *call) readQuery() error {
	c.timeout = defaultTimeout
	if c.route.is(lengthy) {
		c.timeout = api.MaxTimeout
	} else if c.route.is(transfers) {
		c.timeout = transferTimeout
	}
	if c.r.URL.RawQuery == "" {
		return nil
	}
	query, err := url.ParseQuery(c.r.URL.RawQuery)
	if err != nil {
		return refuse(api.BadRequest, "bad query string: %v", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		switch values := query[name]; {
		case len(values) > 1:
			err = refuse(api.BadRequest, "the query parameter %s is given twice", record.Quote(name))
		case c.route.is(streams):
			err = c.readWatchParameter(name, values[0])
		case name == "timeout":
			c.timeout, err = parseTimeout(values[0])
		case slices.Contains(c.route.parameters(), name):
			if c.parameters == nil {
				c.parameters = make(map[string]string)
			}
			c.parameters[name] = values[0]
		case !c.route.is(keyed):
			err = refuse(api.BadRequest, "unknown query parameter %s; this route takes %s", record.Quote(name), strings.Join(append(c.route.parameters(), "timeout"), ", "))
		case name == "part":
			c.options.Part, err = parsePart(values[0])
		case name != "wait":
			err = refuse(api.BadRequest, "unknown query parameter %s; this route takes timeout, wait and part", record.Quote(name))
		case values[0] != "stored":
			err = refuse(api.BadRequest, `wait must be "stored" or be left out, not %s`, record.Quote(values[0]))
		default:
			c.options.Stored = true
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func parseDuration(text string) (time.Duration, error) {
	timeout, err := time.ParseDuration(text)
	if err != nil || timeout <= 0 {
		return 0, refuse(api.BadRequest, "timeout must be a positive duration, such as 500ms or 2m, not %s", record.Quote(text))
	}
	return timeout, nil
}

func parseTimeout(text string) (time.Duration, error) {
	timeout, err := parseDuration(text)
	if timeout > api.MaxTimeout {
		return 0, refuse(api.OverLimit, "timeout is over the limit of %v", api.MaxTimeout)
	}
	return timeout, err
}

func parsePart(text string) (*int, error) {
	part, err := strconv.Atoi(text)
	if err != nil || part < 0 || part >= api.MaxBatch {
		return nil, refuse(api.BadRequest, "part must be a whole number from 0 to %d, not %s", api.MaxBatch-1, record.Quote(text))
	}
	return &part, nil
}

func (c *call) readHeaders() error {
	header := c.r.Header
	for _, name := range []string{"If-Unmodified-Since", "Content-Range"} {
		if header[name] != nil && (!c.route.is(transfers) || c.route.is(writes)) {
			return refuse(api.BadRequest, "the %s header is not supported", name)
		}
	}
	for _, name := range []string{ifMatch, ifNoneMatch} {
		if header[name] != nil && !c.route.is(conditional) {
			return refuse(api.BadRequest, "%s applies only to a single record; in a batch, use if_version, if_present or if_absent", name)
		}
	}
	// Other routes ignore a key, so that a client may send one with everything.
	switch keys := header["Idempotency-Key"]; {
	case keys == nil && c.options.Part != nil:
		return refuse(api.BadRequest, "part needs the Idempotency-Key of the request that it is part of")
	case keys == nil || !c.route.is(keyed):
	case len(keys) > 1 || keys[0] == "":
		return refuse(api.BadRequest, "Idempotency-Key must be given once, and not be empty")
	case len(keys[0]) > api.MaxKey:
		return refuse(api.OverLimit, "Idempotency-Key is over the limit of %d bytes", api.MaxKey)
	default:
		c.options.Key = keys[0]
	}
	return nil
}

// negotiate picks the codecs of the body and of the reply.
func (c *call) negotiate() error {
	contentType, coding := c.r.Header.Get("Content-Type"), c.r.Header.Get("Content-Encoding")
	codec, known := api.CodecFor(contentType)
	if c.route.uploads() {
		codec, known = api.JSON, true // A file may be of any type.
	}
	c.bodyCodec, c.replyCodec = codec, preferredCodec(c.r.Header["Accept"], codec)
	switch {
	case c.r.ContentLength == 0:
	case !known && !isToolDefault(contentType):
		return refuse(api.UnsupportedMedia, "Content-Type must be %s or %s, not %s",
			api.JSON.ContentType(), api.Msgpack.ContentType(), record.Quote(contentType))
	case coding != "" && !strings.EqualFold(coding, "identity"):
		return refuse(api.UnsupportedMedia, "Content-Encoding %s is not supported", record.Quote(coding))
	}
	return nil
}

// isToolDefault recognises what curl and fetch send when they are told nothing.
// Such a body is read as JSON.
func isToolDefault(contentType string) bool {
	mediaType, _, _ := mime.ParseMediaType(contentType)
	return mediaType == "application/x-www-form-urlencoded" || mediaType == "text/plain"
}

// preferredCodec returns the codec that Accept headers rate higher than the
// fallback, or else the fallback. There is no 406: a reply that is hard to read
// serves better than none.
func preferredCodec(accept []string, fallback api.Codec) api.Codec {
	if len(accept) == 1 && accept[0] == api.Msgpack.ContentType() { // as the Go client says
		return api.Msgpack
	}
	other := api.Msgpack
	if fallback == api.Msgpack {
		other = api.JSON
	}
	if quality(accept, other) > quality(accept, fallback) {
		return other
	}
	return fallback
}

// quality returns the rating of a codec by name, or else by wildcard. At the
// same q, a name beats a wildcard.
func quality(accept []string, codec api.Codec) (rating float64) {
	const belowAnyStep = 1e-4 // q has three decimals
	for item := range strings.SplitSeq(strings.Join(accept, ","), ",") {
		mediaType, params, err := mime.ParseMediaType(item)
		if err != nil || mediaType == api.ProblemType {
			continue
		}
		q, err := strconv.ParseFloat(params["q"], 64)
		if err != nil {
			q = 1
		}
		if named, ok := api.CodecFor(mediaType); ok && named == codec {
			return q
		}
		if mediaType == "*/*" || mediaType == "application/*" {
			rating = max(rating, q-belowAnyStep)
		}
	}
	return rating
}
