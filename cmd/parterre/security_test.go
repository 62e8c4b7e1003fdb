//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/parterre-kv/parterre/internal/secret"
)

// TestEveryCommandWorksWithATokenAndShowsNone runs the commands in this process,
// against a server in another.
func TestEveryCommandWorksWithATokenAndShowsNone(t *testing.T) {
	t.Chdir(t.TempDir())
	var said strings.Builder
	command := func(want int, line string) (stdout, stderr string) {
		t.Helper()
		var out, errs strings.Builder
		if got := run(t.Context(), strings.Fields(line), strings.NewReader(""), &out, &errs); got != want {
			t.Fatalf("%s: exit status %d, want %d\n%s%s", line, got, want, &out, &errs)
		}
		if said.WriteString(errs.String()); !strings.HasPrefix(line, "token create") {
			said.WriteString(out.String())
		}
		return out.String(), errs.String()
	}
	prints := func(want int, line, text string) {
		t.Helper()
		if out, errs := command(want, line); !strings.Contains(out+errs, text) {
			t.Errorf("%s printed %s%s, want %q", line, out, errs, text)
		}
	}
	write := func(file, text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	prints(exitFailure, "serve --listen :0", "--secret-file FILE")
	command(exitOK, "secret key")
	prints(exitFailure, "secret key", "exists")
	if info, err := os.Stat("key"); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the secret's file is %v (%v)", info, err)
	}
	write("weak", "password\n")
	write("empty", "\n")
	prints(exitWrongCall, "serve --secret-file weak", "could be guessed")
	prints(exitWrongCall, "serve --secret-file empty", "is empty")

	server := start(t, exec.Command("parterre", strings.Fields("serve --listen 127.0.0.1:0 --peer-listen 127.0.0.1:0 --secret-file key --log-level debug")...))
	t.Setenv("PARTERRE_ADDR", server.await(t, `clients=(\S+)`)[1])
	prints(exitFailure, "status", "PARTERRE_TOKEN")
	prints(exitFailure, "basil --device d keys", "PARTERRE_TOKEN")
	admin, _ := command(exitOK, "token create ops --role admin --secret-file key")
	write("admin", admin)
	reader, _ := command(exitOK, "token create viewer --collections fleet --token-file admin")
	prints(exitWrongCall, "token create all --collections= --token-file admin", "may not be empty")

	t.Setenv("PARTERRE_TOKEN", admin)
	write("rows.csv", "id,n\na,1\n")
	for _, step := range [][2]string{
		{"import fleet rows.csv", ""}, {"put fleet b n=2", "stored b"}, {"search fleet n>1", "b"}, {"status", "up"},
		{"watch fleet --initial --duration 300ms", "enter"}, {"report fleet --out report", ""}, {"token list", "viewer  read   fleet"},
		{"basil --device d put notes rows.csv", ""}, {"basil --device e keys", "notes"}, {"backup all.backup", ""},
		{"experiment fairness --live --addr " + os.Getenv("PARTERRE_ADDR") + " --schemes parterre --rho 0 --records 64 --operations 256 --stretch 64 --window 64 --rate 10000 --out results", "parterre-live"},
	} {
		prints(exitOK, step[0], step[1])
	}
	fetched, _ := command(exitOK, "ca")
	if derived, _ := command(exitOK, "ca --secret-file key --addr 127.0.0.1:1"); derived != fetched || !strings.Contains(derived, "CERTIFICATE") {
		t.Errorf("the server's authority is\n%s\nand the secret's\n%s", fetched, derived)
	}

	t.Setenv("PARTERRE_TOKEN", reader)
	t.Setenv("PARTERRE_SECRET_FILE", filepath.Join(".", "key")) // The token allows less, and wins.
	prints(exitFailure, "put fleet c", "takes the role write")
	prints(exitOK, "token revoke viewer --secret-file ./key", "revoked viewer")
	prints(exitFailure, "get fleet b", "revoked")
	prints(exitWrongCall, "get fleet b --token-file "+admin, "an argument holds a token")
	t.Setenv("PARTERRE_TOKEN_FILE", strings.TrimSpace(admin))
	prints(exitFailure, "get fleet b", "[redacted]")

	if err := server.stop(t, syscall.SIGTERM); err != nil {
		t.Error(err)
	}
	if all := said.String() + server.output(); secret.Redact(all) != all {
		t.Errorf("a credential was shown:\n%s", all)
	}
}
