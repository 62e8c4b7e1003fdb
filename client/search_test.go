package client

import (
	"io"
	"net/http"
	"slices"
	"strconv"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

func TestPaging(t *testing.T) {
	const matches, longestPage = 10, 4
	pager := func(w http.ResponseWriter, r *http.Request) {
		q := sent[api.Search](seen{body: must(io.ReadAll(r.Body))})
		next, _ := strconv.Atoi(q.Cursor)
		var page api.Page
		for ; next < matches && len(page.IDs) < longestPage && (q.Limit == nil || len(page.IDs) < *q.Limit); next++ {
			page.IDs = append(page.IDs, strconv.Itoa(next))
		}
		if next < matches {
			page.Cursor = strconv.Itoa(next)
		}
		answer(page)(w, r)
	}
	for _, tc := range []struct {
		query  Query
		want   string
		limits []int
	}{
		{Query{}, "0123456789", []int{0, 0, 0}},
		{Query{Cursor: "7"}, "789", []int{0}},
		{Query{PageSize: 3}, "0123456789", []int{3, 3, 3, 3}},
		{Query{Limit: 4}, "0123", []int{4}},
		{Query{Limit: 6}, "012345", []int{6, 2}},
		{Query{Limit: 7, PageSize: 3}, "0123456", []int{3, 3, 1}},
		{Query{Limit: 10_006}, "0123456789", []int{10_000, 10_000, 9_998}},
	} {
		f := newFake(t, pager)
		ids := open(t, testLimits(), f.addr).IDs(t.Context(), tc.query)
		for range 2 { // The sequence starts afresh each time.
			got := ""
			for id, err := range ids {
				got += must(id, err)
			}
			if got != tc.want {
				t.Errorf("%+v: got %s, want %s", tc.query, got, tc.want)
			}
		}
		limits := convert(f.requests(), func(s seen) int {
			if limit := sent[api.Search](s).Limit; limit != nil {
				return *limit
			}
			return 0
		})
		if !slices.Equal(limits, slices.Repeat(tc.limits, 2)) {
			t.Errorf("%+v: asked for %v, want %v twice", tc.query, limits, tc.limits)
		}
	}
}

func TestIterationEnds(t *testing.T) {
	more := answer(api.Page{Records: []api.Record{{ID: "a"}, {ID: "b"}}, Cursor: "b"})
	f := newFake(t, more, more, answer(api.Page{Cursor: "c"}), refuse(problem(api.BadCursor, "")))
	records := open(t, testLimits(), f.addr).Records(t.Context(), Query{})
	for r, err := range records {
		must(r, err)
		break
	}
	if n := len(f.requests()); n != 1 {
		t.Fatalf("a loop that broke at once made %d requests", n)
	}

	var got []string
	for r, err := range records {
		if err != nil {
			r.ID = failureOf(t, err).Code
		}
		got = append(got, r.ID)
	}
	if want := []string{"a", "b", "bad_cursor"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
