package edge_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

func plain(t *testing.T, method, path, body string) (status int, text string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, "http://"+servers[0]+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	req.Close = true
	reply, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	data, _ := io.ReadAll(reply.Body)
	return reply.StatusCode, string(data)
}

func TestNoRouteLetsADeviceTakeWhatIsNotItsOwn(t *testing.T) {
	v := newVenue(t)
	owner, linker, stranger := v.guest(), v.guest(), v.guest()
	id := owner.put(small("photo", "mine"))
	linker.ok(wire.Request{Link: &wire.Link{ID: id, Keys: []string{"theirs"}}})
	before := owner.ok(wire.Request{Locate: id}).Object

	// Putting the same bytes, or linking the same keys, makes nothing more its own.
	stranger.put(small("photo", "mine", "theirs"))
	stranger.ok(wire.Request{Unlink: &wire.Link{ID: id, Keys: []string{"mine", "theirs"}}})
	for _, d := range []*device{linker, stranger} {
		d.refused(wire.Request{Unlink: &wire.Link{ID: id, Keys: []string{"mine"}}}, api.Forbidden, `key "mine"`)
		for _, fromAll := range []bool{false, true} {
			d.refused(wire.Request{Remove: &wire.Remove{ID: id, FromAll: fromAll}}, api.Forbidden, "only its owner")
			for _, key := range []string{"mine", "theirs"} {
				if removed := d.ok(wire.Request{Delete: &wire.Delete{Key: key, FromAll: fromAll}}).Removed; len(removed) > 0 {
					t.Errorf("deleting %s removed %v", key, removed)
				}
			}
		}
	}
	stranger.refused(wire.Request{Unlink: &wire.Link{ID: id, Keys: []string{"theirs"}}}, api.Forbidden, `key "theirs"`)

	usurp := small("photo", "mine")
	usurp.Attrs = api.Attrs{{Name: "owner", Value: record.StringValue(string(stranger.id))}}
	stranger.refused(wire.Request{Put: usurp}, api.BadValue, "Basil's own")
	stranger.refused(wire.Request{Put: large("photo", "mine")}, api.Conflict, "published with 5 bytes")
	_, err := v.dial(newKey(), wire.Hello{Device: owner.id, Namespace: v.name})
	wantProblem(t, err, api.Forbidden, "signature")

	for _, collection := range []string{"basil:" + v.name, "%62asil%3A" + v.name, "basil::devices", "basil:not-yet"} {
		for _, attempt := range [][3]string{
			{"PUT", "/records/" + string(id), `{}`}, {"PATCH", "/records/" + string(id), `{"attrs":{"keys":null}}`},
			{"DELETE", "/records/" + string(id)}, {"POST", "/batch", `{"ops":[{"op":"delete","id":"` + string(id) + `"}]}`},
			{"PUT", "", `{"attributes":{"x":"int"}}`}, {"DELETE", ""},
		} {
			status, text := plain(t, attempt[0], "/v1/collections/"+collection+attempt[1], attempt[2])
			if status != http.StatusForbidden || !strings.Contains(text, `"not_applied"`) {
				t.Errorf("%s %s%s: %d %s", attempt[0], collection, attempt[1], status, text)
			}
		}
	}
	if after := owner.ok(wire.Request{Locate: id}).Object; !reflect.DeepEqual(after, before) {
		t.Errorf("the object was %+v, and is %+v", before, after)
	}
}

func TestPlainRoutesShowObjectsAndHideDevices(t *testing.T) {
	v := newVenue(t)
	id := v.join(wire.Hello{}).put(small("photo", "goal"))
	var page struct{ IDs []wire.ObjectID }
	_, text := plain(t, "POST", "/v1/collections/basil:"+v.name+"/search", `{"filter":"A_CONTAINS(keys, ('goal'))","select":"ids"}`)
	if err := json.Unmarshal([]byte(text), &page); err != nil || len(page.IDs) != 1 || page.IDs[0] != id {
		t.Errorf("search: %s", text)
	}
	for _, attempt := range [][3]string{
		{"GET", ""}, {"GET", "/records/ticket%20key"}, {"POST", "/search", "{}"}, {"GET", "/watch?initial=true&timeout=1ms"},
		{"GET", "/fairness"}, {"POST", "/repartition", "{}"},
	} {
		if status, text := plain(t, attempt[0], "/v1/collections/basil::devices"+attempt[1], attempt[2]); status != http.StatusForbidden {
			t.Errorf("%v: %d %s", attempt, status, text)
		}
	}
	if _, text := plain(t, "GET", "/v1/collections", ""); strings.Contains(text, "::devices") || !strings.Contains(text, v.name) {
		t.Errorf("the collections are %s", text)
	}
	if status, text := plain(t, "GET", wire.Path, ""); status != http.StatusBadRequest || !strings.Contains(text, "parterre basil") {
		t.Errorf("without an upgrade: %d %s", status, text)
	}
}

func TestAnObjectWithNoKeyIsCollected(t *testing.T) {
	v := newVenue(t)
	owner, linker := v.join(wire.Hello{}), v.guest()
	id := owner.put(large("clip", "a", "b"))
	linker.ok(wire.Request{Link: &wire.Link{ID: id, Keys: []string{"c"}}})
	if owner.ok(wire.Request{Remove: &wire.Remove{ID: id}}).Collected {
		t.Error("collected while another's link stood")
	}
	owner.wantKeys("c")
	if !linker.ok(wire.Request{Unlink: &wire.Link{ID: id, Keys: []string{"c"}}}).Collected {
		t.Error("not collected")
	}
	owner.wantKeys()
	linker.refused(wire.Request{Locate: id}, api.NotFound, string(id))
	eventually(t, "the holder to be told", func() bool { return owner.wasToldToReview(id) })
	if standings := owner.ok(wire.Request{Hold: []wire.ObjectID{id}}).Standings; standings[0] != wire.Gone {
		t.Errorf("its copy stands as %v", standings)
	}
}

func TestDeleteTakesOnlyOnesOwn(t *testing.T) {
	v := newVenue(t)
	ana, rui := v.guest(), v.guest()
	ana.putMany(300, func(i int) *wire.Put { return small(fmt.Sprint(i), "shared", "ana") })
	rui.put(small("rui's", "shared"))
	for _, step := range []struct {
		wire.Delete
		keys []string
	}{{wire.Delete{Key: "shared"}, []string{"ana", "shared"}}, {wire.Delete{Key: "ana", FromAll: true}, []string{"shared"}}} {
		removed := 0
		for more := 1; more > 0; removed += more {
			more = len(ana.ok(wire.Request{Delete: &step.Delete}).Removed)
		}
		left := texts(rui.ok(wire.Request{Find: &wire.Find{Filter: under("shared"), Limit: 10}}).Objects)
		if removed != 300 || len(left) != 1 || left[0] != "rui's" {
			t.Errorf("%+v removed %d, and left %q", step.Delete, removed, left)
		}
		rui.wantKeys(step.keys...)
	}
}

func TestLinksThroughEveryServerAreAllKept(t *testing.T) {
	v := newVenue(t)
	var running sync.WaitGroup
	var devices []*device
	var want []string
	for i := range 24 {
		devices, want = append(devices, v.guest()), append(want, fmt.Sprintf("k%02d", i))
	}
	for i, d := range devices {
		running.Go(func() {
			if _, err := d.Call(t.Context(), &wire.Request{Put: small("the same bytes", want[i])}); err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	devices[0].wantKeys(want...)
}

func TestBadRequestsAreRefusedByCause(t *testing.T) {
	v := newVenue(t)
	d := v.join(wire.Hello{})
	id := d.put(small("x", "k"))
	d.ok(wire.Request{Declare: &wire.Declare{Attributes: map[string]string{"score": "int"}}})
	misfit := small("y", "k")
	misfit.Attrs = api.Attrs{{Name: "score", Value: record.StringValue("high")}}
	for mention, c := range map[string]struct {
		wire.Request
		code api.Code
	}{
		"empty":         {wire.Request{}, api.BadRequest},
		"1 to 64 keys":  {wire.Request{Link: &wire.Link{ID: id}}, api.OverLimit},
		"hexadecimal":   {wire.Request{Remove: &wire.Remove{ID: "a"}}, api.BadRequest},
		"any level":     {wire.Request{Put: small("x", "a//b")}, api.BadRequest},
		`"score"`:       {wire.Request{Put: misfit}, api.BadValue},
		`"keys"`:        {wire.Request{Declare: &wire.Declare{Attributes: map[string]string{"keys": "int"}}}, api.BadValue},
		`"size"`:        {wire.Request{Find: &wire.Find{Filter: wire.Filter{Text: "sise > 1"}, Limit: 1}}, api.BadFilter},
		"limit must":    {wire.Request{Find: &wire.Find{}}, api.OverLimit},
		"position 6":    {wire.Request{Follow: &wire.Follow{Filter: wire.Filter{Text: "size ! 1"}}}, api.BadFilter},
		"1000 ids":      {wire.Request{Hold: make([]wire.ObjectID, 1001)}, api.OverLimit},
		"latitude":      {wire.Request{Move: &wire.Move{Position: &wire.Point{Lat: 91}}}, api.BadRequest},
		"is not online": {wire.Request{Relay: idOf(newKey())}, api.NotFound},
	} {
		d.refused(c.Request, c.code, mention)
	}
	key := newKey()
	_, err := v.dial(key, wire.Hello{Device: idOf(key), Namespace: ":devices"})
	wantProblem(t, err, api.BadRequest, "namespace")
}

func TestADeviceWithTooManyStreamsIsHungUpOn(t *testing.T) {
	d := newVenue(t).guest()
	for range 1000 {
		// The edge answers each, but the device never closes its end.
		if _, err := d.Open(&wire.Request{}); err != nil {
			break
		}
	}
	select {
	case <-d.Done():
	case <-time.After(patience / 2):
		t.Error("it is still connected")
	}
}
