package main

import (
	"regexp"
	"runtime"
	"runtime/debug"
	"strconv"

	"github.com/spf13/cobra"
)

// storedFormat is the newest format of data folders and backups. This build
// writes it, and reads those before it.
const storedFormat = 1

// build describes the binary. What Go did not record is left out.
type build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"`
	Modified bool   `json:"modified,omitempty"` // The checkout had changes that were not committed.
	Go       string `json:"go"`
	Platform string `json:"platform"`
	Format   int    `json:"format"`
}

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version of this binary, and of the format that it stores",
		Example: `  parterre version
  parterre version --json`,
		Args: takes(0, 0),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		info, _ := debug.ReadBuildInfo()
		b := describeBuild(info)
		if *asJSON {
			return writeJSON(cmd.OutOrStdout(), b)
		}
		t := table{{"parterre", b.Version}}
		if b.Modified {
			t.add("commit", b.Commit+", with changes")
		} else if b.Commit != "" {
			t.add("commit", b.Commit)
		}
		t.add("built with", b.Go+" for "+b.Platform)
		t.add("stored format", strconv.Itoa(b.Format))
		t.print(cmd.OutOrStdout())
		return nil
	}
	return cmd
}

func describeBuild(info *debug.BuildInfo) build {
	b := build{Version: "unknown", Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH, Format: storedFormat}
	if info == nil {
		return b
	}
	if v := info.Main.Version; v != "" && v != "(devel)" {
		b.Version = v
	}
	// After go install, only the version of an untagged commit names it.
	if pseudo := regexp.MustCompile(`[-.]\d{14}-([0-9a-f]{12})`).FindStringSubmatch(b.Version); pseudo != nil {
		b.Commit = pseudo[1]
	}
	for _, setting := range info.Settings {
		switch setting.Key {
		case "vcs.revision":
			b.Commit = setting.Value
		case "vcs.modified":
			b.Modified = setting.Value == "true"
		}
	}
	return b
}

// versionFlagAsCommand lets --version, given to no command, take --json too.
func versionFlagAsCommand(args []string) []string {
	rest, asked := []string{"version"}, false
	for _, arg := range args {
		switch arg {
		case "--version":
			asked = true
		case "--json":
			rest = append(rest, arg)
		default:
			return args
		}
	}
	if asked {
		return rest
	}
	return args
}
