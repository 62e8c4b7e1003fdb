package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/backstage"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	freeze   = "freeze"
	unfreeze = "unfreeze"
	kill     = "kill"
	revive   = "revive"

	pressWithin = 10 * time.Second
)

// controls is the dashboard's buttons. There are none until a stage is connected.
type controls struct {
	mu     sync.Mutex
	stage  *stage
	frozen bool
	dead   []string
	news   string // of the last press
	newsAt time.Time
}

func (c *controls) connect(s *stage) (disconnect func()) {
	set := func(s *stage) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.stage = s
	}
	set(s)
	return func() { set(nil) }
}

func (c *controls) Panel() backstage.Panel {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.refresh()
	return c.panel()
}

// refresh notices a freeze that was not made by the button. While a group is
// electing, the last that is known will do.
func (c *controls) refresh() {
	if c.stage == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 200*time.Millisecond)
	defer cancel()
	if d, err := c.stage.collection.Describe(ctx); err == nil {
		c.frozen = d.Repartition == client.Manual
	}
}

func (c *controls) panel() backstage.Panel {
	if c.stage == nil {
		return backstage.Panel{Buttons: []backstage.Button{}}
	}
	own, note := c.stage.show.button()
	if note == "" || time.Since(c.newsAt) < 5*time.Second {
		note = cmp.Or(c.news, note)
	}
	cuts := backstage.Button{Action: freeze, Label: "Freeze the cuts", Enabled: true}
	if c.frozen {
		cuts.Action, cuts.Label = unfreeze, "Unfreeze the cuts"
	}
	back := backstage.Button{Action: revive, Label: "Bring back " + cmp.Or(strings.Join(c.dead, ", "), "a server"), Enabled: len(c.dead) > 0}
	return backstage.Panel{Note: note, Buttons: []backstage.Button{
		own, cuts, {Action: kill, Label: "Kill a server", Enabled: len(c.dead) < regions}, back,
	}}
}

func (c *controls) Press(ctx context.Context, action string) (err error) {
	// An action that has begun is finished, even if the browser hangs up.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), pressWithin)
	defer cancel()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.refresh(); !slices.ContainsFunc(c.panel().Buttons, func(b backstage.Button) bool { return b.Action == action && b.Enabled }) {
		return fmt.Errorf("the demo does not offer %s now; GET /demo lists what it does", record.Quote(action))
	}
	var news string
	switch action {
	case freeze, unfreeze:
		news, err = c.setFrozen(ctx, action == freeze)
	case kill:
		news, err = c.kill(ctx)
	case revive:
		news, err = c.revive()
	default:
		news = c.stage.show.press()
	}
	if err != nil {
		return err
	}
	c.news, c.newsAt = news, time.Now()
	return announce(c.stage.out, news)
}

func (c *controls) setFrozen(ctx context.Context, frozen bool) (news string, _ error) {
	mode, news := client.Auto, "The cuts follow the load again."
	if frozen {
		mode, news = client.Manual, "The cuts are frozen."
	}
	if _, err := c.stage.collection.Declare(ctx, client.Spec{Repartition: mode}); err != nil {
		return "", err
	}
	c.frozen = frozen
	return news, nil
}

func (c *controls) kill(ctx context.Context) (news string, _ error) {
	status, err := c.stage.client.Status(ctx)
	if err != nil {
		return "", err
	}
	name, ok := victim(status, c.stage.servers.Settings(host).Name)
	i := c.numberOf(name)
	if !ok || i < 0 {
		return "", errors.New("no group can spare a server now; bring one back first")
	}
	c.stage.servers.Kill(i)
	c.dead = append(c.dead, name)
	if led := slices.IndexFunc(status.Groups, func(g client.Group) bool { return g.Leader == name }); led >= 0 {
		return fmt.Sprintf("Killed %s, which led group %d.", name, status.Groups[led].ID), nil
	}
	return fmt.Sprintf("Killed %s.", name), nil
}

func (c *controls) revive() (news string, _ error) {
	news = fmt.Sprintf("Started %s again.", strings.Join(c.dead, ", "))
	for len(c.dead) > 0 {
		if err := c.stage.servers.Restart(c.numberOf(c.dead[0])); err != nil {
			return "", fmt.Errorf("starting %s: %w", c.dead[0], err)
		}
		c.dead = c.dead[1:]
	}
	return news, nil
}

// numberOf returns -1 for a server that is not the demo's own.
func (c *controls) numberOf(name string) int {
	for i := range servers {
		if c.stage.servers.Settings(i).Name == name {
			return i
		}
	}
	return -1
}
