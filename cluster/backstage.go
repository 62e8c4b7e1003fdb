package cluster

import (
	"context"
	"errors"

	"github.com/parterre-kv/parterre/internal/backstage"
)

var errKilled = errors.New("the server was killed")

func init() {
	backstage.SetControls = func(config any, controls backstage.Controls) { config.(*Config).controls = controls }
	backstage.SetDetour = func(config any, detour func(string) string) { config.(*Config).detour = detour }
	backstage.Kill = func(server any) {
		s := server.(*Server)
		s.stop(errKilled)
		<-s.done
	}
}

func killed(ctx context.Context) bool { return errors.Is(context.Cause(ctx), errKilled) }
