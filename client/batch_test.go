package client

import (
	"encoding/json"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

// outcomes answers a batch. Each letter is one result: applied, condition
// failed, overloaded, or unavailable with an outcome of not applied or unknown.
func outcomes(letters string) http.HandlerFunc {
	return answer(api.Results{Results: convert([]byte(letters), func(letter byte) api.Result {
		return map[byte]api.Result{
			'a': {Version: 1},
			'c': {Error: problem(api.ConditionFailed, api.NotApplied)},
			'o': {Error: problem(api.Overloaded, api.NotApplied)},
			'n': {Error: problem(api.Unavailable, api.NotApplied)},
			'u': {Error: problem(api.Unavailable, api.Unknown)},
		}[letter]
	})})
}

func TestBatchIsRetriedWhole(t *testing.T) {
	type script = []http.HandlerFunc
	for name, tc := range map[string]struct {
		script script
		want   string // a question mark stands for doubt
	}{
		"final failures":     {script{outcomes("aca")}, "ok condition_failed ok"},
		"passing failures":   {script{outcomes("ano"), outcomes("aau"), outcomes("aaa")}, "ok ok ok"},
		"success stays":      {script{outcomes("ana"), outcomes("nau")}, "ok ok ok"},
		"doubt stays in one": {script{outcomes("aun"), outcomes("ann"), outcomes("acc")}, "ok condition_failed? condition_failed"},
		"lost reply":         {script{cutShort, outcomes("aca")}, "ok condition_failed? ok"},
		"later refusal":      {script{outcomes("aun"), refuse(problem(api.KeyReused, api.NotApplied))}, "ok unavailable? unavailable"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFake(t, tc.script...)
			results := must(open(t, testLimits(), f.addr).Batch(t.Context(), []Op{OpDelete("x"), OpDelete("y"), OpDelete("z")}))
			got := convert(results, func(r Result) string {
				if r.Err == nil {
					return "ok"
				}
				failure := failureOf(t, r.Err)
				return failure.Code + map[bool]string{true: "?"}[failure.MayHaveHappened]
			})
			if strings.Join(got, " ") != tc.want {
				t.Errorf("got %v, want %s", got, tc.want)
			}
			checkRepeats(t, f.requests(), len(tc.script))
		})
	}
}

func TestBatchWithTooFewResults(t *testing.T) {
	results, err := open(t, testLimits(), newFake(t, outcomes("a")).addr).Batch(t.Context(), []Op{OpDelete("x"), OpDelete("y")})
	if !failureOf(t, err).MayHaveHappened || results != nil {
		t.Errorf("got %v, %v", results, err)
	}
}

func TestUnsendableOperationFailsAlone(t *testing.T) {
	f := newFake(t, answer(api.Results{Results: []api.Result{{ID: "a", Version: 1}, {ID: "b", Version: 2}}}))
	results := must(open(t, testLimits(), f.addr).Batch(t.Context(), []Op{
		OpPut("nan", Attrs{"speed": Float(math.NaN())}), OpPut("a", nil), OpDelete("\xff"), {}, OpPut("b", nil),
	}))
	if got := convert(sent[api.Batch](f.requests()[0]).Ops, func(op api.Op) string { return op.ID }); !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("sent %q", got)
	}
	failureOf(t, results[2].Err, ErrInvalid)
	failureOf(t, results[3].Err, ErrInvalid)
	want := `[{"id":"nan","error":{"title":"Bad Request","status":400,"code":"bad_value",` +
		`"detail":"attribute \"speed\": NaN is not a finite number","outcome":"not_applied"}},{"id":"a","version":1},{"id":"b","version":2}]`
	if got := must(json.Marshal(slices.Delete(results, 2, 4))); string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
