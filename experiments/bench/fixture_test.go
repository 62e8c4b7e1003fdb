package main

import (
	"context"
	"errors"
	"testing"
)

// memory is a store that is right unless a test wraps it.
type memory struct{ held *fleet }

func (m *memory) load(ctx context.Context, devices []device) error {
	m.held = &fleet{devices: make([]device, len(devices))}
	return m.putAll(ctx, devices)
}

func (m *memory) put(ctx context.Context, d device) error { return m.putAll(ctx, []device{d}) }

func (m *memory) putAll(_ context.Context, devices []device) error {
	for _, d := range devices {
		m.held.devices[d.number] = d
	}
	return nil
}

func (m *memory) get(_ context.Context, number int32) (device, error) {
	return m.held.devices[number], nil
}

func (m *memory) search(_ context.Context, q query) ([]string, error) { return m.held.search(q), nil }
func (*memory) tidy(context.Context) error                            { return nil }
func (*memory) heap(context.Context) (int64, error)                   { return 0, errors.ErrUnsupported }
func (*memory) close() error                                          { return nil }

// hooked hands each batch to a test before the store has it.
type hooked struct {
	memory
	hook func([]device) error
}

func (h *hooked) put(ctx context.Context, d device) error { return h.putAll(ctx, []device{d}) }

func (h *hooked) putAll(ctx context.Context, devices []device) error {
	if err := h.hook(devices); err != nil {
		return err
	}
	return h.memory.putAll(ctx, devices)
}

func loaded(t *testing.T, s store) *system {
	t.Helper()
	sys := &system{name: "fake", store: s, fleet: newFleet(minRecords, 1, uniform)}
	must(t, s.load(t.Context(), sys.fleet.devices))
	return sys
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
