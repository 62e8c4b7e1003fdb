package cluster

import "github.com/parterre-kv/parterre/internal/cloudlet/domains"

// SetFileTimes replaces how long a server keeps drafts and old versions of files.
func SetFileTimes(cfg *Config, times domains.Times) { cfg.fileTimes = times }
