package agent

import (
	"syscall"
	"time"
)

func init() {
	if panel, disk := Attach(); panel != nil {
		time.Skew = &panel.Skew
		syscall.Intercept = func(c syscall.Call, do func() error) error { return disk.Intercept(Call(c), do) }
	}
}
