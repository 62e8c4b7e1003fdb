package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/secret"
)

// pairTokenVariable has no flag, for the reason that tokenVariable has none.
const pairTokenVariable = "PARTERRE_PAIR_TOKEN"

// noToken stands, in a list of tokens, for a pair that has no secret.
const noToken = "none"

// pairFlags returns a function that completes the config, once the flags are read.
func pairFlags(flags *pflag.FlagSet, config *cluster.Config) (complete func() error) {
	sizeVar(flags, &config.PopularBytes, "popular-bytes", "keep up to `SIZE` of Basil's popular objects in the cluster (default: 2GiB)")
	flags.Func("pair", "offer the popular objects and keys of the cluster at `[NAME=]ADDR[,...]`; repeat it for each", func(text string) error {
		for given := range strings.FieldsSeq(text) { // A variable can be set only once.
			name, addrs, named := strings.Cut(given, "=")
			if !named {
				name, addrs = "", given
			}
			config.Pairs = append(config.Pairs, cluster.Pair{Name: name, Addrs: strings.Split(addrs, ",")})
		}
		return nil
	})
	files := flags.StringSlice("pair-token-file", nil,
		"use the token in `FILE`, one for each --pair in order, or '"+noToken+"' (default: those in "+pairTokenVariable+")")
	return func() error {
		tokens, err := readPairTokens(*files)
		switch {
		case err != nil:
			return err
		case len(tokens) > 0 && len(tokens) != len(config.Pairs):
			return wrongCallf("%s cannot serve %s; give one for each --pair, in order, and %q for a cluster without a secret",
				count(len(tokens), "token"), count(len(config.Pairs), "pair"), noToken)
		}
		for i, token := range tokens {
			config.Pairs[i].Token = token
		}
		return nil
	}
}

func readPairTokens(files []string) (tokens []string, _ error) {
	for _, file := range files {
		if file == noToken {
			tokens = append(tokens, "")
			continue
		}
		token, err := readCredential(file, pairTokenVariable, os.Stderr, secret.Credential)
		if err != nil {
			return nil, fmt.Errorf("--pair-token-file: %w", err)
		}
		tokens = append(tokens, token)
	}
	if len(files) > 0 {
		return tokens, nil
	}
	for _, token := range strings.Fields(strings.ReplaceAll(os.Getenv(pairTokenVariable), ",", " ")) {
		if token == noToken {
			token = ""
		} else if _, err := secret.Credential(token); err != nil {
			return nil, wrongCallf("%s: %w", pairTokenVariable, err)
		}
		tokens = append(tokens, token)
	}
	return tokens, nil
}
