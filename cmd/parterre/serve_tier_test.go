package main

import (
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/cluster"
)

func TestS3SettingsComeFromFlagsThenOurVariablesThenAmazons(t *testing.T) {
	for name, value := range map[string]string{
		"AWS_ENDPOINT_URL_S3": "", "AWS_ENDPOINT_URL": "http://127.0.0.1:1", "AWS_REGION": "", "AWS_DEFAULT_REGION": "their-region",
		"AWS_ACCESS_KEY_ID": "their-key", "AWS_SECRET_ACCESS_KEY": "their-secret", "AWS_SESSION_TOKEN": "their-token",
	} {
		t.Setenv(name, value)
	}
	expect := func(want cluster.S3Config, args ...string) {
		t.Helper()
		var config cluster.Config
		flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
		complete := tierFlags(flags, &config)
		for _, err := range []error{flags.Parse(args), flagsFromEnvironment(flags), complete()} {
			if err != nil {
				t.Fatal(err)
			}
		}
		if config.Cache.S3 != want {
			t.Errorf("%q: got %+v", args, config.Cache.S3)
		}
		if help := flags.FlagUsages(); strings.Contains(help, "their-") || strings.Contains(help, "our-") {
			t.Errorf("the help shows a setting:\n%s", help)
		}
	}
	expect(cluster.S3Config{})
	expect(cluster.S3Config{Endpoint: "http://127.0.0.1:1", Region: "their-region", AccessKey: "their-key", SecretKey: "their-secret", SessionToken: "their-token"},
		"--cache-tier", "s3://blocks")
	t.Setenv("PARTERRE_S3_SECRET_KEY", "our-secret")
	t.Setenv("PARTERRE_S3_REGION", "our-region")
	expect(cluster.S3Config{Endpoint: "http://127.0.0.1:1", Region: "given", AccessKey: "our-key", SecretKey: "our-secret"},
		"--cache-tier", "s3://blocks", "--s3-access-key", "our-key", "--s3-region", "given")
}
