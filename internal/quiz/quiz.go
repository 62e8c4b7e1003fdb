// Package quiz is Class Quiz, the case study of Afonso's thesis, on package basil
// alone. A quiz named N lives under three kinds of key:
//
//	N                  its sheet
//	N/questions/AREA   the questions of one area, without their right answers
//	N/answers          what the students have answered
package quiz

import (
	"bytes"
	"context"
	"encoding/json"
	"io"

	"github.com/parterre-kv/parterre/basil"
)

// Sheet tells students what to do.
type Sheet struct {
	Instructions string `json:"instructions"`
	// Draw says how many questions each student draws from each area.
	Draw map[string]int `json:"draw"`
}

// Question is what a student sees.
type Question struct {
	// Professor is filled in by Teach. Without it, a question that another
	// professor has published would stay that one's.
	Professor string   `json:"professor"`
	Area      string   `json:"area"`
	Text      string   `json:"text"`
	Choices   []string `json:"choices"`
}

// answer names its student, since a put of bytes that another has put is only a link.
type answer struct {
	Student  string   `json:"student"`
	Question basil.ID `json:"question"`
	Choice   int      `json:"choice"`
}

func questionsKey(name, area string) string { return name + "/questions/" + area }
func answersKey(name string) string         { return name + "/answers" }

func put[T any](ctx context.Context, d *basil.Device, key string, v T) (basil.Object, error) {
	data, err := json.Marshal(v)
	if err != nil {
		return basil.Object{}, err
	}
	return d.Put(ctx, key, bytes.NewReader(data), basil.Meta{})
}

func fetch[T any](ctx context.Context, d *basil.Device, o basil.Object) (v T, err error) {
	r, err := d.Fetch(ctx, o)
	if err != nil {
		return v, err
	}
	defer r.Close()
	return v, json.NewDecoder(io.LimitReader(r, 1<<20)).Decode(&v)
}
