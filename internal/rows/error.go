package rows

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Place is where something stands in a file, counting from 1.
type Place struct {
	Line int
	// Offset counts cells in CSV, and characters in the other formats. It is 0
	// for a whole line.
	Offset int
}

// Errorf returns a fault at p, in the named column if there is one.
func (p Place) Errorf(name, format string, args ...any) *Error {
	return &Error{Place: p, Name: name, Err: fmt.Errorf(format, args...)}
}

// Error is a fault in a file, and where it is.
type Error struct {
	Place
	Name string
	Err  error
}

func (e *Error) Error() string {
	place := fmt.Sprintf("line %d", e.Line)
	if e.Offset > 0 {
		place += fmt.Sprintf(", column %d", e.Offset)
	}
	if e.Name != "" {
		place += " (" + record.Quote(e.Name) + ")"
	}
	return place + ": " + e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }

// MarshalJSON gives the parts of the message apart.
func (e *Error) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Line   int    `json:"line"`
		Column int    `json:"column,omitempty"`
		Name   string `json:"name,omitempty"`
		Detail string `json:"detail"`
	}{e.Line, e.Offset, e.Name, e.Err.Error()})
}

func checkName(name string) error {
	switch {
	case name == "":
		return errors.New("a value has an empty name")
	case len(name) > api.MaxName:
		return fmt.Errorf("the name %s has %d bytes, and the limit is %d", record.Quote(name), len(name), api.MaxName)
	}
	return nil
}
