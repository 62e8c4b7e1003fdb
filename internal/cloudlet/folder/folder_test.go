package folder

import (
	"testing"

	"github.com/parterre-kv/parterre/internal/cloudlet/tiertest"
)

func TestContractOnOneServer(t *testing.T) {
	tiertest.Run(t, start(t, "a").servers["a"])
}

func TestContractOnThreeServers(t *testing.T) {
	f := start(t, "abc")
	tiertest.Run(t, f.servers["a"], f.servers["b"], f.servers["c"])
}
