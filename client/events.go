package client

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxEvent leaves room for the largest record, with the names of its
// attributes, in base 64.
const maxEvent = 1 << 20

// garbled is the fault of a stream that arrived, but cannot be understood.
type garbled struct{ error }

func garbledf(format string, args ...any) error { return garbled{fmt.Errorf(format, args...)} }

var errLongEvent = garbledf("an event is longer than %d bytes", maxEvent)

// eventReader reads the server-sent events of a watch.
type eventReader struct{ lines *bufio.Scanner }

func newEventReader(in *http.Response, body io.Reader) (eventReader, error) {
	contentType := in.Header.Get("Content-Type")
	if mediaType, _, _ := mime.ParseMediaType(contentType); mediaType != "text/event-stream" {
		return eventReader{}, garbledf("its content type is %s; is that a Parterre server?", record.Quote(contentType))
	}
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, maxEvent)
	return eventReader{lines}, nil
}

// next returns the next event. Only a blank line completes one, so nothing is
// taken from an event that was cut short, least of all its token. An error is
// the server's *api.Problem, garbled, or that of the connection.
func (r eventReader) next() (Event, error) {
	var (
		name, token string
		data        []byte
	)
	for r.lines.Scan() {
		line := r.lines.Bytes()
		if len(line) == 0 && (name != "" || token != "") {
			return decodeEvent(name, token, data)
		}
		field, value, _ := bytes.Cut(line, []byte(":"))
		value = bytes.TrimPrefix(value, []byte(" "))
		switch string(field) {
		case "event":
			name = string(value)
		case "id":
			token = string(value)
		case "data":
			if data = append(append(data, value...), '\n'); len(data) > maxEvent {
				return Event{}, errLongEvent
			}
		}
	}
	if errors.Is(r.lines.Err(), bufio.ErrTooLong) {
		return Event{}, errLongEvent
	}
	return Event{}, cmp.Or(r.lines.Err(), io.ErrUnexpectedEOF)
}

func decodeEvent(name, token string, data []byte) (Event, error) {
	if name == "error" {
		var problem api.Problem
		if api.Unmarshal(api.JSON, data, &problem) != nil || problem.Code == "" {
			return Event{}, garbledf("it reports an error as %s", record.Quote(string(data)))
		}
		return Event{}, &problem
	}
	if token == "" || !isVisibleASCII(token) {
		return Event{}, garbledf("the event %s has the token %s", record.Quote(name), record.Quote(token))
	}
	switch kind := EventKind(name); kind {
	case EventEnter, EventUpdate, EventExit:
		var change api.Change
		doc, err := base64.StdEncoding.AppendDecode(nil, data)
		if err = cmp.Or(err, api.Unmarshal(api.Msgpack, doc, &change)); err != nil {
			return Event{}, garbledf("the data of an event: %s", err.Error())
		}
		return Event{kind, recordOf(change.Record), Reason(change.Reason), token}, nil
	case EventReady, EventReset, EventEnd:
		return Event{Kind: kind, Token: token}, nil
	}
	return Event{Kind: EventProgress, Token: token}, nil // a keep-alive, or a later release's kind
}

// timedReader runs a timer only while a read waits, so that the time which the
// caller takes over an event is not held against the server.
type timedReader struct {
	io.Reader
	timer *time.Timer
	limit time.Duration
}

func (r timedReader) Read(b []byte) (int, error) {
	r.timer.Reset(r.limit)
	defer r.timer.Stop()
	return r.Reader.Read(b)
}
