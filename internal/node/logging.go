package node

import (
	"context"
	"log/slog"
	"strings"

	"github.com/parterre-kv/parterre/internal/roster"
)

// naming is a log handler that puts servers' names in place of their ids, which
// are all that Raft knows them by.
type naming struct {
	slog.Handler
	roster *roster.Roster
}

func withNames(log *slog.Logger, r *roster.Roster) *slog.Logger {
	return slog.New(naming{log.Handler(), r})
}

func (h naming) rename(a slog.Attr) slog.Attr {
	if kind := a.Value.Kind(); kind == slog.KindString || kind == slog.KindAny {
		text := strings.ReplaceAll(a.Value.String(), h.roster.ClusterID()+"/", "")
		for _, m := range h.roster.Members() {
			text = strings.ReplaceAll(text, m.ID, m.Name)
		}
		a.Value = slog.StringValue(text)
	}
	return a
}

func (h naming) Handle(ctx context.Context, r slog.Record) error {
	renamed := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	for a := range r.Attrs {
		renamed.AddAttrs(h.rename(a))
	}
	return h.Handler.Handle(ctx, renamed)
}

func (h naming) WithAttrs(attrs []slog.Attr) slog.Handler {
	renamed := make([]slog.Attr, len(attrs))
	for i, a := range attrs {
		renamed[i] = h.rename(a)
	}
	return naming{h.Handler.WithAttrs(renamed), h.roster}
}
