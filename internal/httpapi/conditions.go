package httpapi

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	ifMatch     = "If-Match"
	ifNoneMatch = "If-None-Match"
)

func etag(version uint64) string { return `"` + strconv.FormatUint(version, 10) + `"` }

// joined returns a header's lines as one list, and whether there were any.
func joined(header http.Header, name string) (string, bool) {
	return strings.Join(header[name], ", "), header[name] != nil
}

// readIfMatch turns the If-Match header, if any, into the conditions of an op.
// It forgives missing quotes, which shells eat.
func readIfMatch(header http.Header) (op api.Op, err error) {
	tag, given := joined(header, ifMatch)
	if !given || tag == "*" {
		return api.Op{IfPresent: given}, nil
	}
	version, err := strconv.ParseUint(strings.Trim(tag, `"`), 10, 64)
	if err != nil || version == 0 || tag != etag(version) && `"`+tag+`"` != etag(version) {
		return op, refuse(api.BadRequest, `If-Match must be * or one version from 1 up, such as "7", not %s`, record.Quote(tag))
	}
	return api.Op{IfVersion: version}, nil
}

// writeConditions returns an op that holds only the request's conditions.
func writeConditions(header http.Header) (api.Op, error) {
	switch tag, given := joined(header, ifNoneMatch); {
	case !given:
		return readIfMatch(header)
	case tag != "*":
		return api.Op{}, refuse(api.BadRequest, "on a write, If-None-Match must be *, not %s", record.Quote(tag))
	case header[ifMatch] != nil:
		return api.Op{}, refuse(api.BadRequest, "If-Match and If-None-Match cannot both hold")
	}
	return api.Op{IfAbsent: true}, nil
}

// isCached reports whether If-None-Match lists the version. Caches may send
// several tags, and weak ones.
func isCached(header http.Header, version uint64) bool {
	tags, _ := joined(header, ifNoneMatch)
	current := etag(version)
	for tag := range strings.SplitSeq(tags, ",") {
		tag = strings.TrimPrefix(strings.TrimSpace(tag), "W/")
		if tag == "*" || tag == current || tag == strings.Trim(current, `"`) {
			return true
		}
	}
	return false
}
