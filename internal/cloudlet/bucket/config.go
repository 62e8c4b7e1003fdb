package bucket

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

const (
	amazon = "https://s3.amazonaws.com"
	// maxPrefix leaves room for a slash and any block's key in the 1,024 bytes of an object's.
	maxPrefix = 1024 - 1 - block.MaxKey
)

// Config says where the blocks go.
type Config struct {
	// Path is BUCKET or BUCKET/PREFIX.
	Path string
	// Endpoint is a URL with no path. If empty, it is Amazon's.
	Endpoint string
	// Region is asked of the endpoint, if empty.
	Region                             string
	AccessKey, SecretKey, SessionToken string
}

// The errors here quote nothing that may have a credential in it by mistake.

var (
	prefixLevel = regexp.MustCompile(`^[A-Za-z0-9!_.*'()=-]+$`)
	regionName  = regexp.MustCompile(`^[A-Za-z0-9_-]{0,64}$`)
)

// location returns the bucket, and what the names of the objects start with.
func (cfg Config) location() (bucket, prefix string, _ error) {
	if strings.ContainsAny(cfg.Path, "@:?") {
		return "", "", errors.New("a bucket is given as s3://BUCKET[/PREFIX], with the endpoint and the credentials apart")
	}
	bucket, prefix, _ = strings.Cut(strings.TrimSuffix(cfg.Path, "/"), "/")
	switch {
	case s3utils.CheckValidBucketNameStrict(bucket) != nil:
		return "", "", fmt.Errorf("%q is not a bucket's name, which has 3 to 63 of a-z, 0-9, dots and hyphens, a letter or digit at each end and beside each dot, and is no IP address", bucket)
	case strings.HasSuffix(bucket, "--x-s3"):
		return "", "", fmt.Errorf("%s is a directory bucket, which does not list its keys in order; use a general purpose bucket", bucket)
	case prefix == "":
		return bucket, "", nil
	case len(prefix) > maxPrefix:
		return "", "", fmt.Errorf("the bucket's prefix has %d bytes, and S3's limit on a key leaves it %d", len(prefix), maxPrefix)
	case slices.ContainsFunc(strings.Split(prefix, "/"), func(level string) bool { return !prefixLevel.MatchString(level) || strings.Trim(level, ".") == "" }):
		return "", "", fmt.Errorf("the bucket's prefix %q must be names of letters, digits and !_.*'()=- with one slash between them, and none of dots alone", prefix)
	}
	return bucket, prefix + "/", nil
}

func (cfg Config) endpoint() (*url.URL, error) {
	text := cfg.Endpoint
	if text == "" {
		text = amazon
	}
	u, err := url.Parse(strings.TrimSuffix(text, "/"))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || *u != (url.URL{Scheme: u.Scheme, Host: u.Host}) {
		return nil, errors.New("the S3 endpoint is https://HOST[:PORT] or http://HOST[:PORT], with no path and no credentials")
	}
	return u, nil
}

func (cfg Config) checkSigning() error {
	unprintable := func(r rune) bool { return r <= ' ' || r > '~' }
	switch {
	case cfg.AccessKey == "" || cfg.SecretKey == "":
		return errors.New("a bucket needs an access key and a secret key: set PARTERRE_S3_ACCESS_KEY and PARTERRE_S3_SECRET_KEY")
	case strings.ContainsFunc(cfg.AccessKey+cfg.SessionToken, unprintable) || strings.TrimSpace(cfg.SecretKey) != cfg.SecretKey:
		return errors.New("one of the S3 credentials has a space, a line break or another stray character in it")
	case !regionName.MatchString(cfg.Region):
		return errors.New("the S3 region is a name such as eu-west-1")
	}
	return nil
}
