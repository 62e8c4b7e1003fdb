package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

func answer[T any](t *testing.T, doc T) http.HandlerFunc {
	body, err := api.Marshal(api.Msgpack, &doc)
	if err != nil {
		t.Fatal(err)
	}
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", api.Msgpack.ContentType())
		_, _ = w.Write(body)
	}
}

func refuse(code api.Code) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		problem := api.Problemf(code, "a %s problem", code)
		body, _ := api.Marshal(api.JSON, problem)
		w.Header().Set("Content-Type", api.ProblemType)
		w.WriteHeader(problem.Status)
		_, _ = w.Write(body)
	}
}

// statusOf runs the status command against a cluster of two groups, with the given routes.
func statusOf(t *testing.T, secondLeader string, routes map[string]http.HandlerFunc, args ...string) (output string, exit int) {
	mux := http.NewServeMux()
	mux.Handle("/v1/status", answer(t, api.Status{Groups: []api.Group{{Leader: "a"}, {ID: 1, Leader: secondLeader}}}))
	for path, handler := range routes {
		mux.Handle("/v1/collections"+path, handler)
	}
	server := httptest.NewServer(mux)
	defer server.Close()
	var both strings.Builder
	exit = run(t.Context(), append([]string{"status", "--addr", server.URL}, args...), nil, &both, &both)
	return both.String(), exit
}

func TestStatusOfACollectionExplainsItsLoad(t *testing.T) {
	regions := []api.Region{{UpdateTouches: 9}, {Group: 1}}
	now := api.Figures{Updates: 9, Searches: 3, WeightedJFI: 0.5, BusiestOverMean: 2}
	described := answer(t, api.Collection{
		Regions: regions, Uneven: &api.Uneven{Cause: "hot_id", Detail: "One id,\n\x1b[2J, is hot."},
		LastDecision: &api.Decision{Time: time.Unix(60, 0), Reason: "drift", Detail: "It drifted.", JFIBefore: 0.6, JFIAfter: 0.98, RecordsMoved: 7},
	})
	const rest = "Uneven: One id, \ufffd[2J, is hot.\n" +
		"Last decision: 1970-01-01T00:01:00Z; drift; JFI 0.600 before, 0.980 after; 7 records moved\n  It drifted.\n"
	for _, c := range []struct {
		fairness   http.HandlerFunc
		text, json string
	}{
		{answer(t, api.Fairness{Regions: regions, Now: now}),
			"Fairness: weighted JFI 0.500; the busiest region has 2.00 times the mean load\n" + rest,
			`"jfi_weighted":0.5,"busiest_over_mean":2}}`},
		{answer(t, api.Fairness{Now: api.Figures{WeightedJFI: 1}}), "Fairness: idle, so there is no load to measure\n" + rest, `"records_moved":7}}`},
	} {
		routes := map[string]http.HandlerFunc{"/c": described, "/c/fairness": c.fairness}
		for want, args := range map[string][]string{c.text: {"c"}, c.json: {"c", "--json"}} {
			if got, exit := statusOf(t, "b", routes, args...); !strings.Contains(got, want) || exit != exitOK {
				t.Errorf("got exit %d and\n%s\nwant\n%s", exit, got, want)
			}
		}
	}
}

func TestStatusNamesUnevenCollections(t *testing.T) {
	routes := map[string]http.HandlerFunc{
		"":         answer(t, api.Collections{Collections: []string{"broken", "dropped", "even", "hot", "odd"}}),
		"/broken":  refuse(api.Internal),
		"/dropped": refuse(api.CollectionNotFound),
		"/even":    answer(t, api.Collection{}),
		"/hot":     answer(t, api.Collection{Uneven: &api.Uneven{Cause: "hot_id", Detail: "It is hot.", ID: "a"}}),
		"/odd":     answer(t, api.Collection{Uneven: &api.Uneven{Cause: "newer"}}),
	}
	for want, args := range map[string][]string{
		"UNEVEN  WHY\nhot     It is hot.\nodd     newer\n1 collection could not be checked for uneven load: ": nil,
		`"uneven":[{"collection":"hot","cause":"hot_id","detail":"It is hot.","id":"a"},` +
			`{"collection":"odd","cause":"newer","detail":""}],"unchecked":["broken"]}`: {"--json"},
	} {
		if got, exit := statusOf(t, "b", routes, args...); !strings.Contains(got, want) || exit != exitOK {
			t.Errorf("got exit %d and\n%s\nwant\n%s", exit, got, want)
		}
	}
}

func TestStatusExplainsAnOutage(t *testing.T) {
	routes := map[string]http.HandlerFunc{
		"":            answer(t, api.Collections{Collections: []string{"c"}}),
		"/c":          refuse(api.Internal),
		"/c/fairness": answer(t, api.Fairness{Uneven: &api.Uneven{Cause: "outage", Detail: "group 1 has no leader"}}),
	}
	for want, args := range map[int][]string{exitOK: nil, exitFailure: {"c"}} {
		if got, exit := statusOf(t, "", routes, args...); !strings.Contains(got, "group 1 has no leader") || exit != want {
			t.Errorf("%q: got exit %d and\n%s", args, exit, got)
		}
	}
}

func TestStatusOutlastsCollectionsThatNeverAnswer(t *testing.T) {
	var names []string
	for i := range 1024 {
		names = append(names, fmt.Sprint(i))
	}
	var asked sync.Map
	got, exit := statusOf(t, "b", map[string]http.HandlerFunc{
		"": answer(t, api.Collections{Collections: names}),
		"/{name}": func(_ http.ResponseWriter, r *http.Request) {
			asked.Store(r.PathValue("name"), true)
			<-r.Context().Done()
			panic(http.ErrAbortHandler)
		},
	}, "--timeout", "1s")
	if !strings.Contains(got, "1024 collections could not be checked") || exit != exitOK {
		t.Errorf("got exit %d and\n%s", exit, got)
	}
	if _, over := asked.Load(names[checksAtOnce]); over {
		t.Errorf("more than %d collections were asked after at once", checksAtOnce)
	}
}
