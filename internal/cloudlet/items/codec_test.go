package items

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/parterre-kv/parterre/internal/pack"
)

var format = pack.Format{Name: "message", Version: 1}

func roundTrip[T any](t *testing.T, sent T) {
	t.Helper()
	if got, err := pack.Unmarshal[T](format, pack.Marshal(format, &sent)); err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("sent %+v, and got %+v (%v)", sent, got, err)
	}
}

func TestGetMessages(t *testing.T) {
	for _, flag := range []bool{false, true} {
		roundTrip(t, getRequest{1 << 63, Query{[][]byte{[]byte("a"), []byte("b")}, flag, Expired}, allowance{MaxAnswer, !flag}})
		roundTrip(t, getReply{[]Item{{}, {Value: []byte("x"), CAS: 1 << 62, Flags: 1 << 31}}, route{flag, !flag}})
	}
	for _, bad := range [][]bool{{}, make([]bool, replyFields+1), make([]bool, replyFields+itemFields)} {
		if _, err := pack.Unmarshal[getReply](format, pack.Marshal(format, &bad)); err == nil {
			t.Errorf("%v was taken for a reply", bad)
		}
	}
}

func BenchmarkGetMessages(b *testing.B) {
	for _, keys := range []int{1, 32} {
		request, reply := getRequest{Stamp: 1 << 60, Room: wholeAllowance}, getReply{}
		for range keys {
			request.Query.Keys = append(request.Query.Keys, make([]byte, 20))
			reply.Items = append(reply.Items, Item{Value: make([]byte, 100), CAS: 1 << 60})
		}
		b.Run(fmt.Sprint(keys), func(b *testing.B) {
			for b.ReportAllocs(); b.Loop(); {
				if _, err := pack.Unmarshal[getRequest](format, pack.Marshal(format, &request)); err != nil {
					b.Fatal(err)
				}
				if _, err := pack.Unmarshal[getReply](format, pack.Marshal(format, &reply)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
