package client_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
)

// post makes a request with a key, and reads its reply as a T.
func post[T any](t *testing.T, url, body string) (doc T) {
	t.Helper()
	req := must(http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(body)))
	req.Header.Set("Idempotency-Key", "shared")
	reply, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if data := must(io.ReadAll(reply.Body)); reply.StatusCode != http.StatusOK || api.Unmarshal(api.JSON, data, &doc) != nil {
		t.Fatalf("%s: got %s", url, data)
	}
	return doc
}

func testManyAtOnce(t *testing.T, addrs []string) {
	c, url := connect(t, addrs...).Collection("c"), "http://"+addrs[0]+"/v1/collections/c"

	t.Run("each caller sees its own writes", func(t *testing.T) {
		var callers sync.WaitGroup
		for caller := range 40 {
			callers.Go(func() {
				id := fmt.Sprint(caller)
				for n := 100 * caller; n < 100*caller+3; n++ {
					version := must(c.Put(t.Context(), id, client.Attrs{"n": client.Float(float64(n))}))
					wantErr(t, errOf(c.Put(t.Context(), id, client.Attrs{"n": client.Bool(true)})), client.ErrInvalid, `attribute "n"`)
					wantErr(t, errOf(c.Get(t.Context(), "no "+id)), client.ErrNotFound, `"no `+id+`"`)
					if r := must(c.Get(t.Context(), id)); r.ID != id || r.Version != version {
						t.Errorf("%s is at version %d, but got %+v", id, version, r)
					}
					if got := ids(t, c, client.Query{Filter: client.Eq("n", n)}); got != id {
						t.Errorf("the search for %s found %q", id, got)
					}
				}
			})
		}
		callers.Wait()
	})

	t.Run("the parts of a request are each applied once", func(t *testing.T) {
		const a, b = `{"op":"put","id":"a"}`, `{"op":"put","id":"b"}`
		early := post[api.Results](t, url+"/batch?part=1", `{"ops":[`+b+`]}`).Results
		whole := post[api.Results](t, url+"/batch?part=0", `{"ops":[`+a+`,`+b+`,`+b+`]}`).Results
		late := post[api.Results](t, url+"/batch?part=2", `{"ops":[`+b+`]}`).Results
		if whole[0].Version == 0 || whole[1] != early[0] || whole[2].Version <= early[0].Version || late[0] != whole[2] {
			t.Errorf("got %v, then %v, then %v", early, whole, late)
		}
	})

	t.Run("a get of many ids answers in their order", func(t *testing.T) {
		var asked, want, got []string
		for i := range 20 {
			id := fmt.Sprint("big", i)
			must(c.Put(t.Context(), id, nil, client.WithValue(bytes.Repeat([]byte{1}, 30_000+i))))
			asked = append(asked, id, "no "+id, "big0")
			want = append(want, fmt.Sprint(id, " ", 30_000+i), "no "+id+" not_found", "big0 30000")
		}
		asked, want = append(asked, ""), append(want, " bad_request")
		for _, f := range post[api.Finds](t, url+"/get", string(must(api.Marshal(api.JSON, &api.Gets{IDs: asked})))).Results {
			if f.Error != nil {
				got = append(got, f.ID+" "+string(f.Error.Code))
			} else {
				got = append(got, fmt.Sprint(f.ID, " ", len(f.Value)))
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})

	t.Run("the pages of several searches are small", func(t *testing.T) {
		answers := post[api.Answers](t, url+"/searches", `{"searches":[{"filter":"n IS NULL"},{"filter":"m = 1"}]}`).Results
		if page := answers[0].Page; page.Cursor == "" || len(page.Records) > 5 || answers[1].Error.Code != api.BadFilter {
			t.Errorf("got %d records, the cursor %q, and %v", len(page.Records), page.Cursor, answers[1].Error)
		}
	})
}
