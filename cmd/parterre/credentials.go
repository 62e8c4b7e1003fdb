package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/pflag"

	"github.com/parterre-kv/parterre/internal/secret"
)

// These variables have no flags, since any user of a machine can read a
// process's arguments.
const (
	tokenVariable  = "PARTERRE_TOKEN"
	secretVariable = "PARTERRE_SECRET"
)

// checkArguments refuses a command line that holds a credential.
func checkArguments(args []string) error {
	for _, arg := range args {
		if secret.Redact(arg) != arg {
			return errors.New("an argument holds a token or a secret, which other users of this machine can see; " +
				"put it in " + tokenVariable + " or " + secretVariable + ", or in a file for --token-file or --secret-file")
		}
	}
	return nil
}

// credentials says where a client finds its token.
type credentials struct{ tokenFile, secretFile string }

func (c *credentials) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.tokenFile, "token-file", "", "use the token in `FILE` (default: the one in "+tokenVariable+")")
	flags.StringVar(&c.secretFile, "secret-file", "", "act as admin, by the cluster's secret in `FILE`")
}

// read returns a token, a secret, or "". A flag beats a variable, and then a
// token beats the secret, which allows more.
func (c *credentials) read(stderr io.Writer) (string, error) {
	byFlag := func(file, variable string) bool { return file != "" && file != os.Getenv(variable+"_FILE") }
	hasToken := c.tokenFile != "" || os.Getenv(tokenVariable) != ""
	if !hasToken || byFlag(c.secretFile, secretVariable) && !byFlag(c.tokenFile, tokenVariable) {
		return readSecret(c.secretFile, stderr)
	}
	return readCredential(c.tokenFile, tokenVariable, stderr, secret.Credential)
}

func readSecret(file string, stderr io.Writer) (string, error) {
	return readCredential(file, secretVariable, stderr, secret.Parse)
}

// readCredential returns what is in file, or without one in variable, if it parses.
func readCredential[T any](file, variable string, stderr io.Writer, parse func(string) (T, error)) (text string, err error) {
	if file != "" {
		if text, err = readPrivate(file, stderr); err != nil {
			return "", hintOn(fs.ErrNotExist, err, "'parterre secret FILE' makes a new cluster's secret, and 'parterre token create NAME > FILE' a token.")
		}
	} else if text = os.Getenv(variable); text == "" {
		return "", nil
	}
	if text = strings.TrimSpace(text); text == "" {
		return "", wrongCallf("%s is empty", cmp.Or(file, variable))
	}
	if _, err := parse(text); err != nil {
		return "", wrongCallf("%s: %w", cmp.Or(file, variable), err)
	}
	return text, nil
}

func readPrivate(file string, stderr io.Writer) (string, error) {
	f, err := os.Open(file)
	if err != nil {
		return "", err
	}
	defer f.Close()
	// Only a warning, since containers are commonly given their secrets this way.
	if info, err := f.Stat(); err == nil && runtime.GOOS != "windows" && info.Mode().IsRegular() && info.Mode()&0o004 != 0 {
		fmt.Fprintf(stderr, "parterre: every user of this machine may read %s; chmod 600 keeps it to its owner\n", plain(file))
	}
	text, err := io.ReadAll(io.LimitReader(f, 4<<10))
	return string(text), err
}
