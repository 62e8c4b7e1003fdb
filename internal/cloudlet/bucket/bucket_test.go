package bucket

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/tiertest"
)

func TestContract(t *testing.T) {
	f := start(t, "blocks/venues/North=1/")
	foreign := []string{"a.0", "venues/North=1.0", "venues/North=10/a.0", "venues/North=1/README", "venues/North=1/a/", "venues/North=1/a/Photo 1.JPG"}
	for _, name := range foreign {
		f.plant(name, []byte("theirs"))
	}
	tiertest.Run(t, f)
	for _, name := range foreign {
		if string(f.object(name)) != "theirs" {
			t.Errorf("%s was not left alone", name)
		}
	}
}

func TestAnObjectIsTheSealedBlockUnderItsKey(t *testing.T) {
	longest := strings.Repeat(strings.Repeat("k", 99)+"/", 7) + strings.Repeat("k", block.MaxKey-702) + ".0"
	for _, prefix := range []string{"", strings.Repeat("p", maxPrefix) + "/"} {
		f, b := start(t, "blocks/"+prefix), tiertest.Block(longest, 10)
		f.check(f.Put(t.Context(), []block.Block{b}))
		if !bytes.Equal(f.object(prefix+b.Key), block.Seal(b.Key, b.Data)) {
			t.Errorf("under a prefix of %d bytes, the object is not the sealed block", len(prefix))
		}
	}
}

func TestADamagedObjectIsNeitherServedNorMissing(t *testing.T) {
	f := start(t, "blocks")
	for _, contents := range [][]byte{{}, []byte("some text"), block.Seal("other.0", nil), make([]byte, block.MaxSize+100)} {
		f.plant("a.0", contents)
		_, err := f.Get(t.Context(), "a.0")
		tiertest.WantProblem(t, err, api.Internal, "s3://blocks", "a.0 is damaged")
	}
}

// everyCall returns the error of each kind of call.
func everyCall(ctx context.Context, tier *Tier) []error {
	_, getErr := tier.Get(ctx, "a.0")
	_, listErr := tier.List(ctx, "", "", 10)
	return []error{getErr, listErr, tier.Put(ctx, tiertest.Blocks("", 2)), tier.Delete(ctx, []string{"a.0"}), tier.Delete(ctx, []string{"a.0", "b.0"})}
}

func TestRefusalsAreExplained(t *testing.T) {
	f := start(t, "blocks")
	page := func(status int) fault {
		return func(w http.ResponseWriter, r *http.Request) bool {
			http.Error(w, fmt.Sprint("<html>", r.Header), status)
			return true
		}
	}
	for _, test := range []struct {
		fault fault
		code  api.Code
		says  string
	}{
		{refusing(403, "AccessDenied", ""), api.Unavailable, "the credentials need s3:"},
		{refusing(403, "SignatureDoesNotMatch", ""), api.Unavailable, "secret key is wrong"},
		{refusing(403, "RequestTimeTooSkewed", ""), api.Unavailable, "clock"},
		{refusing(400, "ExpiredToken", ""), api.Unavailable, "session token"},
		{refusing(500, "InternalError", "<Message>Try\nagain</Message>"), api.Unavailable, "Try again (InternalError)"},
		{refusing(503, "SlowDown", ""), api.Overloaded, "SlowDown"},
		{refusing(400, "Odd", "<Message>"+accessKey+secretKey+sessionToken+"</Message>"), api.Unavailable, "[hidden][hidden][hidden]"},
		{page(404), api.Unavailable, "404 Not Found, and not as S3 would"},
		{page(502), api.Unavailable, "502 Bad Gateway"},
		{page(429), api.Overloaded, "429"},
		{func(w http.ResponseWriter, r *http.Request) bool {
			w.Header().Set("X-Amz-Bucket-Region", "ap-south-1")
			return refusing(301, "PermanentRedirect", "")(w, r)
		}, api.Unavailable, "region ap-south-1"},
	} {
		f.inject(test.fault)
		for _, err := range everyCall(t.Context(), f.Tier) {
			tiertest.WantProblem(t, err, test.code, "s3://blocks", test.says)
			if text := fmt.Sprint(err); strings.Contains(text, accessKey) || strings.Contains(text, secretKey) || strings.Contains(text, sessionToken) {
				t.Errorf("a credential is in %q", text)
			}
		}
	}

	f.inject(refusing(403, "AccessDenied", ""))
	_, err := f.Get(t.Context(), "missing.0")
	tiertest.WantProblem(t, err, api.Unavailable, "s3:ListBucket")
	f.inject(page(200))
	tiertest.WantProblem(t, f.Put(t.Context(), tiertest.Blocks("", 1)), api.Unavailable, "not S3's")
}

func TestWrongSettingsAreExplained(t *testing.T) {
	f := start(t, "blocks")
	stopped := httptest.NewServer(nil)
	stopped.Close()
	for says, change := range map[string]func(*Config){
		"no such bucket":          func(cfg *Config) { cfg.Path = "other" },
		"in the region eu-west-1": func(cfg *Config) { cfg.Region = "us-east-2" },
		"access key is not known": func(cfg *Config) { cfg.AccessKey = "OTHER" },
		"dial tcp":                func(cfg *Config) { cfg.Endpoint = stopped.URL },
		"HTTP response to HTTPS":  func(cfg *Config) { cfg.Endpoint = strings.Replace(cfg.Endpoint, "http", "https", 1) },
	} {
		cfg := f.cfg
		change(&cfg)
		for _, err := range everyCall(t.Context(), f.open(cfg)) {
			tiertest.WantProblem(t, err, api.Unavailable, says)
		}
	}
}

func TestTheRegionIsAskedForOnFirstUse(t *testing.T) {
	f := start(t, "blocks")
	f.cfg.Region = ""
	tier, blocks := f.open(f.cfg), tiertest.Blocks("", 1)
	if f.requests.Load() != 0 {
		t.Error("opening the tier called the bucket")
	}
	f.check(tier.Put(t.Context(), blocks))
	tiertest.WantBlocks(t, tier, blocks...)
}

func TestPassingFaultsAreTriedAgain(t *testing.T) {
	f, b := start(t, "blocks"), tiertest.Block("a.0", 100_000)
	for _, fault := range []fault{refusing(503, "SlowDown", ""), refusing(500, "InternalError", ""), func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) }} {
		f.inject(atFirst(tries-1, fault))
		f.check(f.Put(t.Context(), []block.Block{b}))
		f.inject(atFirst(tries-1, fault))
		tiertest.WantBlocks(t, f, b)
		f.inject(atFirst(tries-1, fault))
		f.check(f.Delete(t.Context(), []string{b.Key}))
	}
}

func TestABodyThatIsCutShortIsNoAnswer(t *testing.T) {
	f, blocks := start(t, "blocks"), tiertest.Blocks("", 10)
	f.check(f.Put(t.Context(), blocks))
	for _, withLength := range []bool{true, false} {
		cut := func(w http.ResponseWriter, r *http.Request) bool {
			whole := httptest.NewRecorder()
			f.s3.ServeHTTP(whole, r)
			w.Header().Set("Last-Modified", whole.Header().Get("Last-Modified"))
			if withLength {
				w.Header().Set("Content-Length", strconv.Itoa(whole.Body.Len()))
			}
			_, _ = w.Write(whole.Body.Bytes()[:whole.Body.Len()/2])
			_ = http.NewResponseController(w).Flush()
			panic(http.ErrAbortHandler)
		}
		f.inject(atFirst(tries-1, cut))
		tiertest.WantBlocks(t, f, blocks[0])
		f.inject(cut)
		_, err := f.Get(t.Context(), blocks[0].Key)
		tiertest.WantProblem(t, err, api.Unavailable, "cut short")
		_, err = f.List(t.Context(), "", "", 10)
		tiertest.WantProblem(t, err, api.Unavailable, "cannot list")
	}
}

func TestBytesThatChangeOnTheirWayAreRefused(t *testing.T) {
	f := start(t, "blocks")
	f.inject(func(_ http.ResponseWriter, r *http.Request) bool {
		body, _ := io.ReadAll(r.Body)
		body[len(body)-1]++
		r.Body = io.NopCloser(bytes.NewReader(body))
		return false
	})
	tiertest.WantProblem(t, f.Put(t.Context(), tiertest.Blocks("", 1)), api.Unavailable, "BadDigest")
}

// paging answers listings with the given pages, all truncated but the last.
func paging(pages ...[]string) fault {
	return func(w http.ResponseWriter, r *http.Request) bool {
		i, _ := strconv.Atoi(r.URL.Query().Get("continuation-token"))
		fmt.Fprintf(w, "<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>%t</IsTruncated>", i+1 < len(pages))
		for _, key := range pages[i] {
			fmt.Fprintf(w, "<Contents><Key>%s</Key></Contents>", key)
		}
		fmt.Fprintf(w, "<NextContinuationToken>%d</NextContinuationToken></ListBucketResult>", i+1)
		return true
	}
}

func TestShortAndEmptyPagesAreFollowed(t *testing.T) {
	f := start(t, "blocks/p")
	f.inject(paging(nil, []string{"p/a.0"}, nil, []string{"p/b%01"}, []string{"p%2Fc.0", "p/d.0"}, nil))
	want := []string{"a.0", "c.0", "d.0"}
	for limit := 1; limit <= 4; limit++ {
		if keys, err := f.List(t.Context(), "", "", limit); err != nil || !slices.Equal(keys, want[:min(limit, 3)]) {
			t.Errorf("the first %d: %q, %v", limit, keys, err)
		}
	}
	f.inject(paging([]string{"p/b.0"}, []string{"p/a.0"}))
	_, err := f.List(t.Context(), "", "", 10)
	tiertest.WantProblem(t, err, api.Unavailable, "in order")
}

func TestOnlyAConfirmedDeleteCounts(t *testing.T) {
	f, blocks := start(t, "blocks"), tiertest.Blocks("", 3)
	keys := tiertest.Keys(blocks)
	keyFails := func(code string) string {
		return fmt.Sprintf("<DeleteResult><Error><Key>%s</Key><Code>%s</Code></Error></DeleteResult>", keys[1], code)
	}
	for _, reply := range []string{keyFails("AccessDenied"), keyFails("InternalError"), keyFails("InvalidArgument"), "<Error><Code>InternalError</Code></Error>", "<DeleteResult>", ""} {
		for _, lasting := range []bool{true, false} {
			f.inject(nil)
			f.check(f.Put(t.Context(), blocks))
			f.inject(func(w http.ResponseWriter, r *http.Request) bool {
				if r.Method == http.MethodPost {
					fmt.Fprint(w, reply) // with a status of 200
					return true
				}
				return lasting && strings.HasSuffix(r.URL.Path, keys[1]) && refusing(403, "AccessDenied", "")(w, r)
			})
			if err := f.Delete(t.Context(), keys); lasting {
				tiertest.WantProblem(t, err, api.Unavailable, "s3:DeleteObject")
			} else if err != nil || slices.ContainsFunc(keys, func(key string) bool { return f.object(key) != nil }) {
				t.Errorf("after %q, a block is left: %v", reply, err)
			}
		}
	}

	f.inject(nil)
	before := f.requests.Load()
	if f.check(f.Delete(t.Context(), tiertest.Keys(tiertest.Blocks("", block.MaxList)))); f.requests.Load() != before+1 {
		t.Errorf("a full delete took %d requests", f.requests.Load()-before)
	}
}
