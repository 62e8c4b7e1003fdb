// Package backstage lets the demo and the experiments do to a server what package
// cluster promises to nobody.
package backstage

import "context"

// Package cluster sets these. It imports this one, so its types cannot be named.
var (
	// SetControls has the server of a *cluster.Config show buttons on its
	// dashboard. No token guards them, so it must have no secret.
	SetControls func(config any, controls Controls)

	// SetDetour has the server of a *cluster.Config reach its peers by other addresses.
	SetDetour func(config any, detour func(addr string) string)

	// Kill stops a *cluster.Server as a crash would: it hands over no leadership,
	// and cuts its connections. It returns once the ports and the folder are free.
	Kill func(server any)
)

// Controls is what the buttons work.
type Controls interface {
	Panel() Panel
	// Press does a button's action, or says why it cannot be done now.
	Press(ctx context.Context, action string) error
}

// Panel is the buttons as they are now, and a line about the demo.
type Panel struct {
	Note    string   `json:"note"`
	Buttons []Button `json:"buttons"`
}

// Button is one button.
type Button struct {
	Action  string `json:"action"`
	Label   string `json:"label"`
	Enabled bool   `json:"enabled"`
}
