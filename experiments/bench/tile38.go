package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/gomodule/redigo/redis"
)

var tile38Server = entrant{name: "tile38", family: "tile38", start: joinTile38}

// tile38Patience bounds each reply. A context for each would cost redigo a goroutine.
const tile38Patience = 2 * time.Minute

// SERVER reports memory as it was up to 200 ms ago.
const tile38StatsAge = 500 * time.Millisecond

// tile38 uses a server that is somebody else's, and so keeps to a key of its own.
type tile38 struct {
	pool *redis.Pool
	key  string
}

func joinTile38(_ context.Context, b *bench, _ *system) (store, error) {
	if b.tile38Addr == "" {
		return nil, missingError("start a Tile38 server (tile38.com) on this machine, and set TILE38_ADDR to its HOST:PORT")
	}
	dial := func() (redis.Conn, error) {
		return redis.Dial("tcp", b.tile38Addr, redis.DialReadTimeout(tile38Patience), redis.DialWriteTimeout(tile38Patience))
	}
	t := &tile38{&redis.Pool{Dial: dial, MaxIdle: crowdedUpdates.callers}, "parterre-bench-" + rand.Text()[:8]}
	if _, err := t.do("PING"); err != nil {
		return nil, errors.Join(fmt.Errorf("TILE38_ADDR: %w", err), t.pool.Close())
	}
	return t, nil
}

func (t *tile38) do(command string, args ...any) (any, error) {
	conn := t.pool.Get()
	defer conn.Close()
	return conn.Do(command, args...)
}

func (t *tile38) close() error {
	_, err := t.do("DROP", t.key)
	if err != nil {
		err = fmt.Errorf("drop the key %s: %w", t.key, err)
	}
	return errors.Join(err, t.pool.Close())
}

func (t *tile38) load(ctx context.Context, devices []device) error {
	return loadInBatches(ctx, t, devices)
}

func (t *tile38) setArgs(d device) []any {
	return []any{t.key, d.id(), "FIELD", "battery", int(d.battery), "FIELD", "speed", d.speed, "POINT", d.lat, d.lon}
}

func (t *tile38) put(_ context.Context, d device) error {
	_, err := t.do("SET", t.setArgs(d)...)
	return err
}

// putAll pipelines its commands.
func (t *tile38) putAll(_ context.Context, devices []device) error {
	conn := t.pool.Get()
	defer conn.Close()
	for _, d := range devices {
		if err := conn.Send("SET", t.setArgs(d)...); err != nil {
			return err
		}
	}
	replies, err := redis.Values(conn.Do(""))
	for _, reply := range replies {
		if refusal, ok := reply.(redis.Error); ok {
			return refusal
		}
	}
	return err
}

func (t *tile38) get(_ context.Context, number int32) (device, error) {
	reply, err := redis.Values(t.do("GET", t.key, idOf(number), "WITHFIELDS", "POINT"))
	if err != nil {
		return device{}, err
	}
	if len(reply) != 2 {
		return device{}, fmt.Errorf("%w: %q", errWrongAnswer, reply)
	}
	point, pointErr := redis.Float64s(reply[0], nil)
	fields, fieldsErr := redis.Float64Map(reply[1], nil) // A field that is zero is left out.
	if pointErr != nil || fieldsErr != nil || len(point) != 2 {
		return device{}, fmt.Errorf("%w: %q", errWrongAnswer, reply)
	}
	return device{number: number, lat: point[0], lon: point[1], battery: int32(fields["battery"]), speed: fields["speed"]}, nil
}

func (t *tile38) search(_ context.Context, q query) ([]string, error) {
	command, args := "WITHIN", []any{t.key, "LIMIT", math.MaxInt32, "WHERE", "battery", int(q.battery.low), int(q.battery.high)}
	if q.shape == attributes {
		command, args = "SCAN", append(args, "WHERE", "speed", q.speed.low, q.speed.high, "IDS")
	} else {
		args = append(args, "IDS", "BOUNDS", q.box.lat.low, q.box.lon.low, q.box.lat.high, q.box.lon.high)
	}
	reply, err := redis.Values(t.do(command, args...))
	if err != nil {
		return nil, err
	}
	if len(reply) != 2 {
		return nil, fmt.Errorf("%w: %q", errWrongAnswer, reply)
	}
	return redis.Strings(reply[1], nil)
}

// tidy collects the garbage, which is all that Tile38 would do by itself: it
// shrinks its log only when told to.
func (t *tile38) tidy(context.Context) error {
	_, err := t.do("GC")
	return err
}

func (t *tile38) heap(ctx context.Context) (int64, error) {
	if err := t.tidy(ctx); err != nil {
		return 0, err
	}
	if err := sleep(ctx, tile38StatsAge); err != nil {
		return 0, err
	}
	stats, err := redis.StringMap(t.do("SERVER"))
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(stats["heap_size"], 10, 64)
}
