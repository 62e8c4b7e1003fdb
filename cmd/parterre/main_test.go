package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/parterre-kv/parterre/internal/local"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestMain(m *testing.M) { testscript.Main(paced{m}, map[string]func(){"parterre": main}) }

// paced runs more tests at once than there are cores, since they mostly wait.
type paced struct{ *testing.M }

func (m paced) Run() int {
	testpace.AllowParallel(2 * runtime.GOMAXPROCS(0))
	return m.M.Run()
}

// TestScripts runs the scenarios in testdata. Each starts with PARTERRE_ADDR
// set to an address that refuses connections, and has these commands too:
//
//	servers N             starts a cluster, and points PARTERRE_ADDR at it
//	exits STATUS ARG...   runs parterre, and checks its exit status
//	rows FILE N           writes a CSV file of N rows
//	remember VAR REGEXP   sets VAR to the first group of a match in stdout
func TestScripts(t *testing.T) {
	deadAddr := refusingAddr(t)
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PARTERRE_ADDR", deadAddr)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"servers": servers, "exits": exits, "rows": writeRows, "remember": remember,
		},
	})
}

func servers(ts *testscript.TestScript, _ bool, args []string) {
	c, err := local.Start(context.Background(), local.Config{Servers: number(ts, args[0]), Dir: ts.MkAbs("servers")})
	ts.Check(err)
	ts.Defer(func() { ts.Check(c.Close()) })
	ts.Setenv("PARTERRE_ADDR", strings.Join(c.Addrs(), ","))
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	want := "exit status " + args[0]
	if err := ts.Exec("parterre", args[1:]...); err == nil || err.Error() != want {
		ts.Fatalf("got %v, want %s", err, want)
	}
}

func writeRows(ts *testscript.TestScript, _ bool, args []string) {
	var file strings.Builder
	file.WriteString("id,n\n")
	for i := range number(ts, args[1]) {
		fmt.Fprintf(&file, "r%05d,%d\n", i, i)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(file.String()), 0o600))
}

func remember(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

func number(ts *testscript.TestScript, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}

// refusingAddr returns the near end of a connection: a port that nothing
// listens on, and that nothing else can be given while the test runs.
func refusingAddr(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn.LocalAddr().String()
}
