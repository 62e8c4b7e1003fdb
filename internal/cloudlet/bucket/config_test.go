package bucket

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"
)

func TestBadSettingsAreRefusedAtOnce(t *testing.T) {
	refused := func(says string, change func(*Config)) {
		t.Helper()
		cfg := Config{Path: "blocks", Endpoint: "http://127.0.0.1:1", AccessKey: accessKey, SecretKey: secretKey}
		change(&cfg)
		if _, err := New(cfg); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), secretKey[:6]+"/") {
			t.Errorf("%+v: want an error with %q and no secret, got %v", cfg, says, err)
		}
	}
	for says, paths := range map[string][]string{
		"not a bucket's name": {"", "ab", strings.Repeat("a", 64), "Blocks", "my_blocks", "-blocks", "blocks.", "a..b", "192.168.0.1", "/blocks"},
		"directory bucket":    {"blocks--usw2-az1--x-s3"},
		"leaves it 255":       {"blocks/" + strings.Repeat("p", maxPrefix+1)},
		"one slash between":   {"blocks//p", "blocks/a//b", "blocks/../p", "blocks/a b", "blocks/é"},
		"credentials apart":   {accessKey + ":" + secretKey + "@blocks", "blocks?secret=" + secretKey},
	} {
		for _, path := range paths {
			refused(says, func(cfg *Config) { cfg.Path = path })
		}
	}
	for _, endpoint := range []string{"127.0.0.1:1", "ftp://127.0.0.1", "http://", "http://127.0.0.1/blocks", "http://a:b@127.0.0.1", "http://a:" + secretKey + "@127.0.0.1"} {
		refused("https://HOST[:PORT]", func(cfg *Config) { cfg.Endpoint = endpoint })
	}
	refused("PARTERRE_S3_SECRET_KEY", func(cfg *Config) { cfg.SecretKey = "" })
	refused("PARTERRE_S3_ACCESS_KEY", func(cfg *Config) { cfg.AccessKey = "" })
	refused("line break", func(cfg *Config) { cfg.SecretKey += "\n" })
	refused("line break", func(cfg *Config) { cfg.SessionToken = "a\nb" })
	refused("eu-west-1", func(cfg *Config) { cfg.Region = "eu west" })
}

// With a region given, signing a URL sends nothing.
func TestAmazonIsReachedAtTheHostThatWasGiven(t *testing.T) {
	for _, host := range []string{"s3.eu-west-1.amazonaws.com", "s3.dualstack.eu-west-1.amazonaws.com"} {
		tier, err := New(Config{Path: "blocks", Endpoint: "https://" + host, Region: "eu-west-1", AccessKey: accessKey, SecretKey: secretKey})
		if err != nil {
			t.Fatal(err)
		}
		tier.transport.DialContext = func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("it dialled") }
		if u, err := tier.s3.PresignedGetObject(t.Context(), "blocks", "a.0", time.Minute, nil); err != nil || u.Host != "blocks."+host {
			t.Errorf("%s: got %v, %v", host, u, err)
		}
	}
}
