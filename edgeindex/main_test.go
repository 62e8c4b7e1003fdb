package edgeindex

import (
	"testing"

	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestMain(m *testing.M) {
	testpace.CollectSeldom()
	m.Run()
}
