//go:build unix

package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/parterre-kv/parterre/internal/local"
)

// pages names the test file that runs each page's Go examples.
var pages = map[string]string{
	"watch.md": "client/example_watch_test.go",
	"basil.md": "basil/docs_test.go",
	"files.md": "cloudlet/docs_test.go",
}

func readSource(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("../..", path))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r", "")
}

func blocks(text, language string) (found []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// elided returns the pattern of text, in which gap stands for anything.
func elided(text, gap string) string {
	return strings.ReplaceAll(regexp.QuoteMeta(text), regexp.QuoteMeta(gap), "(?s:.*)")
}

func TestDocumentedGoIsThatOfTheExamples(t *testing.T) {
	unindent := strings.NewReplacer("\t", "").Replace
	for page, file := range pages {
		examples := blocks(readSource(t, "docs/"+page), "go")
		if len(examples) == 0 {
			t.Errorf("%s has no Go", page)
		}
		for _, example := range examples {
			if !regexp.MustCompile(elided(unindent(example), "// ...")).MatchString(unindent(readSource(t, file))) {
				t.Errorf("this is in %s, but not in %s:\n%s", page, file, example)
			}
		}
	}
}

// TestDocumentedSessions types each page's console blocks into a shell, against
// a new server. In the output that they show, … stands for any text. A command
// whose output ends in ^C goes on, from its first line until its section ends.
func TestDocumentedSessions(t *testing.T) {
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip(err)
	}
	for _, page := range []string{"watch.md", "basil.md", "curl.md", "cloudlet.md", "files.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			dir, addr, typed := t.TempDir(), startServer(t), 0
			env := append(os.Environ(), "PARTERRE_ADDR="+addr, "NO_PROXY=*")
			for section := range strings.SplitSeq(strings.ReplaceAll(readSource(t, "docs/"+page), defaultAddr, addr), "\n#") {
				var running []func()
				for _, step := range strings.Split("\n"+strings.Join(blocks(section, "console"), ""), "\n$ ")[1:] {
					if variable, ok := strings.CutPrefix(step, "export "); ok {
						env = append(env, variable)
					} else if finish := typeIn(t, dir, env, step); finish != nil {
						running = append(running, finish)
					}
					typed++
				}
				for _, finish := range running {
					finish()
				}
			}
			if typed == 0 {
				t.Error("the page has no commands")
			}
		})
	}
}

// typeIn runs a command, which its output follows in step. If the command goes
// on, it returns the function that checks and interrupts it.
func typeIn(t *testing.T, dir string, env []string, step string) (finish func()) {
	command, shown := cutCommand(step)
	shown, lasting := strings.CutSuffix(strings.TrimSpace(shown), "^C")
	pattern := `^\s*` + elided(strings.TrimSpace(shown), "…") + `\s*$`
	if lasting {
		command = "exec " + command
	}
	cmd := exec.Command("sh", "-ec", command)
	cmd.Dir, cmd.Env = dir, env
	p := start(t, cmd)
	if !lasting {
		if err := p.wait(t); err != nil {
			t.Fatalf("%s: %v\n%s", command, err, p.output())
		}
		p.await(t, pattern)
		return nil
	}
	p.await(t, "\n")
	return func() {
		p.await(t, pattern)
		_ = p.stop(t, syscall.SIGINT)
	}
}

// cutCommand ends the command at the first line break that a shell would end it at.
func cutCommand(step string) (command, rest string) {
	command = regexp.MustCompile(`^(?s:\\.|'[^']*'|"(?:\\.|[^"])*"|[^\n])*`).FindString(step)
	return command, step[len(command):]
}

// The reference shows no replies, so its commands need only succeed.
func TestDocumentedRequests(t *testing.T) {
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip(err)
	}
	t.Parallel()
	script := strings.Join(blocks(readSource(t, "docs/http.md"), "sh"), "")
	cmd := exec.Command("sh", "-exc", `curl() { command curl --fail -sS "$@"; }; `+strings.ReplaceAll(script, defaultAddr, startServers(t, 9)))
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "NO_PROXY=*")
	if got := start(t, cmd).succeeds(t); !strings.Contains(got, `"version":`) {
		t.Errorf("got %s", got)
	}
}

func TestDocumentedEventSource(t *testing.T) {
	node := func(script string) *exec.Cmd { return exec.Command("node", "--experimental-eventsource", "-e", script) }
	if err := node("EventSource").Run(); err != nil {
		t.Skipf("no Node.js with EventSource: %v", err)
	}
	addr := startServer(t)
	for id, battery := range map[string]string{"bus-7": "12", "bus-8": "80", "bus-9": "4"} {
		parterre(t, "put", "--addr", addr, "fleet", id, "battery="+battery).succeeds(t)
	}
	script := blocks(readSource(t, "docs/watch.md"), "js")[0]
	start(t, node("const location = 'http://"+addr+"/';\n"+script)).await(t, "low on battery: bus-7, bus-9\n")
}

func startServer(t *testing.T) (addr string) { return startServers(t, 1) }

func startServers(t *testing.T, n int) (first string) {
	c, err := local.Start(context.Background(), local.Config{Servers: n, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c.Addrs()[0]
}
