package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/disk"
)

// device is what a basil command works with.
type device struct {
	call
	*basil.Device
	config basil.Config
}

func basilCommand() *cobra.Command {
	cmd := family(&cobra.Command{
		Use:   "basil",
		Short: "Share files among devices, and find them through the servers",
		Long: `Act as a device of Basil. Objects stay on devices, which pass them to each other;
the servers know what there is, under which keys, and who has it.

The --device folder holds the device's identity and its objects. Only share and
serve put the device online, one at a time in a namespace. The other commands
may run beside them, but put then takes only objects of up to 256 bytes. Start
share or serve first: a command that has put, downloaded or removed something
may keep them out until it exits.`,
		Example: `  parterre basil --device ann share match/goals goal.jpg
  parterre basil --device bob keys
  parterre basil --device bob get match/goals --out photos`,
	})
	d, flags := &device{}, cmd.PersistentFlags()
	flags.StringVar(&d.config.Dir, "device", "", "keep the device's identity and objects in `DIR`")
	flags.StringVar(&d.config.Namespace, "namespace", "default", "work in the namespace `NAME`")
	pointVar(flags, &d.config.Position, "position", "the device is at `LAT,LON`")
	sizeVar(flags, &d.config.Quota, "quota", "store at most `SIZE`, such as 500MB (default: as last given, or 1GiB)")
	flags.BoolVar(&d.config.RelayOnly, "relay-only", false, "pass bytes only through the servers")
	d.addFlags(flags)

	addGroup(cmd, "Publishing:", d.shareCommand(), d.putCommand(), d.serveCommand())
	addGroup(cmd, "Finding:", d.getCommand(), d.findCommand(), d.fetchCommand(), d.statCommand(), d.keysCommand())
	addGroup(cmd, "Following:", d.subscribeCommand(), d.unsubscribeCommand())
	addGroup(cmd, "Changing keys:", d.linkCommand(), d.unlinkCommand(), d.removeCommand(), d.deleteCommand())
	addGroup(cmd, "Setting up:", d.declareCommand(), d.idCommand())
	return cmd
}

// presence says whether a command's device serves others.
type presence bool

const online, guest presence = true, false

// command has cmd call action with the device open.
func (d *device) command(cmd *cobra.Command, p presence, action func(ctx context.Context, args []string) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if d.config.Dir == "" {
			return wrongCallf("name the device's folder with --device DIR; it is made if need be")
		}
		err := d.run(cmd, func(ctx context.Context) (err error) {
			d.config.Addrs, d.config.Token, d.config.Guest = d.addrs, d.token, p == guest
			d.config.Logger = slog.New(slog.NewTextHandler(d.stderr, nil))
			if d.Device, err = basil.Open(ctx, d.config); errors.Is(err, basil.ErrUnavailable) && ctx.Err() == nil {
				return withHint(err, startHint)
			} else if err != nil {
				return withBusyHint(err)
			}
			return cmp.Or(action(ctx, args), d.Close())
		})
		return withQuotaHint(err)
	}
	return cmd
}

func withQuotaHint(err error) error {
	if errors.Is(err, basil.ErrQuota) {
		return fmt.Errorf("%w; --quota sets the store's size", err)
	}
	return err
}

// withBusyHint is for the failures of opening a device and of putting into it.
func withBusyHint(err error) error {
	if errors.Is(err, disk.ErrLocked) {
		return fmt.Errorf("%w\nStop the other command that uses this folder, or name another --device", err)
	}
	return err
}

func (d *device) idCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "id",
		Short:   "Print the device's id, which its objects have as their owner",
		Example: `  parterre basil --device ann id`,
		Args:    takes(0, 0),
	}
	return d.command(cmd, guest, func(context.Context, []string) error { return d.printLine(d.ID()) })
}

func (d *device) declareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "declare ATTR=TYPE...",
		Short: "Give types to attributes of the namespace's objects",
		Long: `Give types to attributes: float, int, string, bool, time or set. A filter may
then name them before any object has them, and --attr reads values as that type.`,
		Example: `  parterre basil --device ann declare tags=set minute=int`,
		Args:    takes(1, -1),
	}
	var types map[string]client.Type
	cmd.PreRunE = func(_ *cobra.Command, args []string) error {
		given, err := parseTypes(args)
		types = clientTypes(given)
		return err
	}
	return d.command(cmd, guest, func(ctx context.Context, _ []string) error {
		if err := d.Declare(ctx, types); err != nil {
			return err
		}
		if d.json {
			return d.printJSON(types)
		}
		fmt.Fprintln(d.stdout, "declared", count(len(types), "attribute"))
		return nil
	})
}
