package main

import (
	"cmp"
	"context"
	"iter"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

type subscriber struct {
	*receiver
	interest basil.Interest
	params   params
	more     int
}

func (d *device) subscribeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "subscribe FORMULA [FILTER]",
		Short: "Print or download objects as they come to match",
		Long: `Print each object that comes to match a formula over keys, by a put or a link,
or with --out download it. A formula joins keys with and, or, not and parentheses;
an empty one matches all. The filter is written as for get.

A TIME is RFC 3339, or a length of time: --since 5m is five minutes ago, and
--until 1h is in an hour. With --name, the same command goes on later from where
it stopped, tells of what it missed, and tries again what it could not download.`,
		Example: `  parterre basil --device bob subscribe 'goals and not replays' --out photos
  parterre basil --device bob subscribe goals 'minute > 45' --since 5m --until 1h
  parterre basil --device bob subscribe goals --recent 10 --name feed
  parterre basil --device bob subscribe goals --more 10 --name feed`,
		Args: takes(1, 2),
	}
	s, flags := &subscriber{receiver: d.newReceiver(cmd)}, cmd.Flags()
	timeVar(flags, &s.interest.From, ago, "since", "start with the objects put or linked since `TIME`, newest first")
	timeVar(flags, &s.interest.Until, ahead, "until", "end at `TIME`")
	countVar(flags, &s.interest.Recent, "recent", "start with only the `N` newest objects of the past")
	flags.StringVar(&s.interest.Name, "name", "", "keep the subscription's place under `NAME`")
	countVar(flags, &s.more, "more", "take the next `N` older objects of a named subscription, and exit")
	s.params.addFlags(flags)
	cmd.PreRunE = s.prepare
	return d.command(cmd, guest, s.run)
}

func (s *subscriber) prepare(_ *cobra.Command, args []string) (err error) {
	if s.more > 0 && s.interest.Name == "" {
		return wrongCallf("--more needs the --name of a subscription that was begun with --recent")
	}
	s.interest.Existing = s.more > 0
	var keys client.Filter
	if strings.TrimSpace(args[0]) != "" {
		if keys, err = basil.Formula(args[0]); err != nil {
			return pointAt(args[0], err)
		}
	}
	s.interest.Filter = client.And(client.Where(strings.Join(args[1:], ""), s.params...), keys)
	if s.interest.Recent > 0 && s.interest.From.IsZero() {
		s.interest.From = time.Unix(0, 0)
	}
	return nil
}

func (s *subscriber) run(ctx context.Context, _ []string) error {
	subscription, err := s.Subscribe(ctx, s.interest)
	if err != nil {
		return pointAt(s.interest.Filter.String(), err)
	}
	if s.interest.Name != "" {
		s.postpone = subscription.Postpone
	}
	if s.more > 0 {
		err = s.takeAll(ctx, subscription, subscription.More(ctx, s.more))
	} else {
		if !s.json {
			s.notef("Subscribed.")
		}
		err = s.stream(ctx, func(ctx context.Context) error { return s.takeAll(ctx, subscription, subscription.Objects(ctx)) })
	}
	return cmp.Or(subscription.Close(), err, s.outcome())
}

// takeAll takes what earlier runs could not download, and then the news.
func (s *subscriber) takeAll(ctx context.Context, subscription *basil.Subscription, news iter.Seq2[basil.Object, error]) error {
	for _, objects := range []iter.Seq2[basil.Object, error]{subscription.Postponed(ctx), news} {
		for o, err := range objects {
			if err == nil {
				err = s.take(ctx, o)
			}
			if err != nil {
				// Closing first leaves this object untold, for the next run under the name.
				return cmp.Or(subscription.Close(), err)
			}
		}
	}
	return nil
}

func (d *device) unsubscribeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unsubscribe NAME",
		Short:   "Forget a named subscription",
		Example: `  parterre basil --device bob unsubscribe feed`,
		Args:    takes(1, 1),
	}
	return d.command(cmd, guest, func(_ context.Context, args []string) error { return d.Unsubscribe(args[0]) })
}
