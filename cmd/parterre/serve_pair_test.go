package main

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/cluster"
)

func TestPairsGetTheirTokensInOrder(t *testing.T) {
	token, file := cluster.NewSecret(), filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(file, []byte(token+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	want := []cluster.Pair{{Addrs: []string{"a:1", "a:2"}}, {Name: "north", Addrs: []string{"b:1"}, Token: token}}
	pairs := []string{"--pair", "a:1,a:2", "--pair", "north=b:1"}
	for _, test := range []struct {
		args              []string
		variable, refusal string
	}{
		{args: append([]string{"--pair-token-file", "none", "--pair-token-file", file}, pairs...), variable: "passed over"},
		{args: []string{"--pair", "a:1,a:2 north=b:1"}, variable: "none," + token},
		{args: pairs, variable: token, refusal: "1 token cannot serve 2 pairs"},
		{args: pairs, variable: "none guess", refusal: "not a token"},
	} {
		t.Setenv(pairTokenVariable, test.variable)
		var config cluster.Config
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		complete := pairFlags(flags, &config)
		if err := flags.Parse(test.args); err != nil {
			t.Fatal(err)
		}
		switch err := complete(); {
		case test.refusal == "" && (err != nil || !reflect.DeepEqual(config.Pairs, want)):
			t.Errorf("%q gave %v, %v", test.args, config.Pairs, err)
		case test.refusal != "" && (err == nil || !strings.Contains(err.Error(), test.refusal)):
			t.Errorf("got %v, want %q", err, test.refusal)
		}
	}
}
