package bucket

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/minio/minio-go/v7"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	minio.DefaultRetryUnit = time.Millisecond
	goleak.VerifyTestMain(m)
}

const (
	accessKey    = "ACCESSKEYOFTHETEST"
	secretKey    = "secret/key+of/the/test"
	sessionToken = "session-token-of-the-test"
)

// fixture is a tier on gofakes3, behind the rules of S3 that gofakes3 leaves out.
type fixture struct {
	*Tier
	t        *testing.T
	cfg      Config
	objects  *s3mem.Backend
	s3       http.Handler
	server   *httptest.Server
	requests atomic.Int64

	mu    sync.Mutex
	fault fault
}

// fault answers a request in place of the bucket, or reports that it has not.
type fault func(w http.ResponseWriter, r *http.Request) (answered bool)

func start(t *testing.T, path string) *fixture {
	f := &fixture{t: t, objects: s3mem.New()}
	f.check(f.objects.CreateBucket("blocks"))
	f.s3 = gofakes3.New(f.objects).Server() // It checks Content-MD5 where there is one.
	f.server = httptest.NewServer(f)
	t.Cleanup(f.server.Close)
	f.cfg = Config{Path: path, Endpoint: f.server.URL, Region: "eu-west-1", AccessKey: accessKey, SecretKey: secretKey, SessionToken: sessionToken}
	f.Tier = f.open(f.cfg)
	return f
}

func (f *fixture) open(cfg Config) *Tier {
	tier, err := New(cfg)
	f.check(err)
	f.t.Cleanup(tier.Close)
	return tier
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) inject(fault fault) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.fault = fault
}

func (f *fixture) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.requests.Add(1)
	f.mu.Lock()
	fault := f.fault
	f.mu.Unlock()
	if fault != nil && fault(w, r) {
		return
	}
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	query, signature := r.URL.Query(), r.Header.Get("Authorization")
	_, key, _ := strings.Cut(r.URL.Path[1:], "/")
	pageKeys, _ := strconv.Atoi(query.Get("max-keys"))
	switch {
	case query.Has("location"):
		fmt.Fprint(w, "<LocationConstraint>eu-west-1</LocationConstraint>")
	case !strings.Contains(signature, "Credential="+accessKey+"/") || r.Header.Get("X-Amz-Security-Token") != sessionToken:
		refuse(w, http.StatusForbidden, "InvalidAccessKeyId", "")
	case !strings.Contains(signature, "/eu-west-1/s3/"):
		refuse(w, http.StatusBadRequest, "AuthorizationHeaderMalformed", "<Region>eu-west-1</Region>")
	case len(key) > 1024:
		refuse(w, http.StatusBadRequest, "KeyTooLongError", "")
	case len(body) > 0 && !strings.Contains(signature, "content-md5"): // as in a bucket with Object Lock
		refuse(w, http.StatusBadRequest, "InvalidRequest", "")
	case query.Has("delete") && bytes.Count(body, []byte("<Object>")) > 1000:
		refuse(w, http.StatusBadRequest, "MalformedXML", "")
	case pageKeys > 1000:
		f.t.Errorf("asked for a page of %d keys", pageKeys)
	default:
		f.s3.ServeHTTP(w, r)
	}
}

func refuse(w http.ResponseWriter, status int, code, more string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "%s<Error><Code>%s</Code>%s</Error>", xml.Header, code, more)
}

func refusing(status int, code, more string) fault {
	return func(w http.ResponseWriter, _ *http.Request) bool {
		refuse(w, status, code, more)
		return true
	}
}

// atFirst makes a fault pass after some requests.
func atFirst(requests int64, fault fault) fault {
	var seen atomic.Int64
	return func(w http.ResponseWriter, r *http.Request) bool { return seen.Add(1) <= requests && fault(w, r) }
}

// plant stores an object as some other program would.
func (f *fixture) plant(name string, contents []byte) {
	f.t.Helper()
	meta := map[string]string{"Last-Modified": time.Now().UTC().Format(http.TimeFormat)}
	_, err := f.objects.PutObject("blocks", name, meta, bytes.NewReader(contents), int64(len(contents)), nil)
	f.check(err)
}

// object returns nil if there is none.
func (f *fixture) object(name string) []byte {
	object, err := f.objects.GetObject("blocks", name, nil)
	if err != nil {
		return nil
	}
	contents, err := io.ReadAll(object.Contents)
	f.check(err)
	return contents
}
