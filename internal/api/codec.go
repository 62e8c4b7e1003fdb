package api

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
)

// Codec is an encoding of documents.
type Codec uint8

// The encodings. The zero Codec is JSON.
const (
	JSON Codec = iota
	Msgpack
)

// ProblemType is the content type of a Problem, which is always JSON.
const ProblemType = "application/problem+json"

// CodecFor returns the codec that a Content-Type header names. An empty header
// means JSON.
func CodecFor(contentType string) (Codec, bool) {
	mediaType, _, _ := strings.Cut(contentType, ";")
	switch strings.ToLower(strings.TrimSpace(mediaType)) {
	case "", "application/json", "application/merge-patch+json", ProblemType:
		return JSON, true
	case "application/msgpack", "application/x-msgpack", "application/vnd.msgpack":
		return Msgpack, true
	}
	return JSON, false
}

// ContentType returns the Content-Type header of c's documents.
func (c Codec) ContentType() string {
	if c == Msgpack {
		return "application/msgpack"
	}
	return "application/json"
}

func (c Codec) String() string { return strings.TrimPrefix(c.ContentType(), "application/") }

// Marshal encodes a document. A value that cannot be written, which is an Unfit
// one or, in JSON, one that is not UTF-8, is refused with a *Problem.
func Marshal[T any](c Codec, v *T) ([]byte, error) {
	if c == Msgpack {
		return marshalMsgpack(reflect.ValueOf(v))
	}
	data, err := json.Marshal(v)
	if problem, ok := errors.AsType[*Problem](err); ok {
		return nil, problem
	}
	return data, err
}

// Unmarshal replaces *v with the document in data, skipping fields that it does
// not know, as a later release may send. A null field is an absent one. The
// result shares no memory with data, though the ids of a list may share one copy
// of it. Bad data is refused with a *Problem.
func Unmarshal[T any](c Codec, data []byte, v *T) error {
	return unmarshal(&decoder{codec: c}, data, v)
}

// UnmarshalStrict is Unmarshal for requests: it refuses an unknown field by
// name, so that a misspelt condition or filter is never passed over.
func UnmarshalStrict[T any](c Codec, data []byte, v *T) error {
	return unmarshal(&decoder{codec: c, strict: true}, data, v)
}

// UnmarshalMetered is UnmarshalStrict for a server, whose memory has a limit. A
// document can take twenty times the room of its bytes, so charge is told of
// that growth as it happens, and stops the decoding by returning an error.
func UnmarshalMetered[T any](c Codec, data []byte, v *T, charge func(bytes int64) error) error {
	return unmarshal(&decoder{codec: c, strict: true, charge: charge}, data, v)
}

func unmarshal[T any](d *decoder, data []byte, v *T) error {
	var fresh T
	if err := d.document(data, reflect.ValueOf(&fresh).Elem()); err != nil {
		return err
	}
	*v = fresh
	return nil
}
