package quiz

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

// Sit waits until the deadline for a quiz to be published. It then draws its
// questions, and hands in what choose makes of each.
func Sit(ctx context.Context, d *basil.Device, name string, deadline time.Time, choose func(Sheet, Question) (int, error)) error {
	o, err := awaitSheet(ctx, d, name, deadline)
	if err != nil {
		return err
	}
	sheet, err := fetch[Sheet](ctx, d, o)
	if err != nil {
		return err
	}
	for _, area := range slices.Sorted(maps.Keys(sheet.Draw)) {
		draw := basil.Query{Filter: client.Eq("owner", o.Owner), Order: basil.Random, Limit: sheet.Draw[area]}
		drawn := 0
		for o, err := range d.Get(ctx, questionsKey(name, area), draw) {
			if err == nil {
				err = handIn(ctx, d, name, o, func(q Question) (int, error) { return choose(sheet, q) })
			}
			if err != nil {
				return err
			}
			drawn++
		}
		if drawn < draw.Limit {
			return fmt.Errorf("the area %q has only %d of its %d questions", area, drawn, draw.Limit)
		}
	}
	return nil
}

func awaitSheet(ctx context.Context, d *basil.Device, name string, deadline time.Time) (basil.Object, error) {
	for o, err := range d.GetUntil(ctx, name, client.Filter{}, deadline) {
		return o, err
	}
	return basil.Object{}, errors.New("the quiz was not published in time")
}

func handIn(ctx context.Context, d *basil.Device, name string, o basil.Object, choose func(Question) (int, error)) error {
	question, err := fetch[Question](ctx, d, o)
	if err != nil {
		return err
	}
	choice, err := choose(question)
	if err == nil {
		_, err = put(ctx, d, answersKey(name), answer{d.ID(), o.ID, choice})
	}
	return err
}
