package main

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/cluster"
)

// tierFlags returns a function that completes the config, once the flags are read.
func tierFlags(flags *pflag.FlagSet, config *cluster.Config) (complete func() error) {
	cache := &config.Cache
	flags.StringVar(&cache.Tier, "cache-tier", "folder", "keep blocks in `TIER`: folder, s3://BUCKET[/PREFIX] or parterre://HOST:PORT[,...]/DOMAIN")
	flags.StringVar(&cache.TierToken, "cache-tier-token", "", "a `TOKEN` of the cluster that is the tier; its variable is safer")
	flags.StringVar(&cache.S3.Endpoint, "s3-endpoint", "", "reach the bucket at `URL` (default: AWS_ENDPOINT_URL, or Amazon's)")
	flags.StringVar(&cache.S3.Region, "s3-region", "", "the bucket's `REGION` (default: AWS_REGION, or the endpoint is asked)")
	flags.StringVar(&cache.S3.AccessKey, "s3-access-key", "", "the bucket's access `KEY` (default: AWS_ACCESS_KEY_ID)")
	flags.StringVar(&cache.S3.SecretKey, "s3-secret-key", "", "its secret `KEY`; its variable is safer (default: AWS_SECRET_ACCESS_KEY)")
	flags.StringVar(&cache.S3.SessionToken, "s3-session-token", "", "the `TOKEN` of temporary keys (default: AWS_SESSION_TOKEN)")
	return func() error {
		if strings.HasPrefix(cache.Tier, "s3://") {
			takeAWSVariables(&cache.S3)
		}
		return nil
	}
}

// takeAWSVariables fills in what was not given. Credentials come from one source or
// the other, since a mix of two sets is never right.
func takeAWSVariables(s3 *cluster.S3Config) {
	s3.Endpoint = cmp.Or(s3.Endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
	s3.Region = cmp.Or(s3.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
	if s3.AccessKey == "" && s3.SecretKey == "" && s3.SessionToken == "" {
		s3.AccessKey, s3.SecretKey, s3.SessionToken = os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN")
	}
}
