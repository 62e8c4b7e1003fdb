package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/pgxpool"
)

var (
	// postgresServer has, of the spatial indexes tried, the best for the table as a whole.
	postgresServer = postgresWith("position, battery")
	// postgresTailored has the best for the large box, with which small boxes are far slower.
	postgresTailored = postgresWith("battery, position").as("tailored")
)

func postgresWith(gistColumns string) entrant {
	start := func(ctx context.Context, _ *bench, s *system) (store, error) {
		return startPostgres(ctx, s, gistColumns)
	}
	return entrant{name: "postgresql", family: "postgresql", start: start}
}

// Commits are synced, as by default. Vacuums and checkpoints are left to tidy,
// so that no run pays for them, neither PostgreSQL's nor another system's.
var postgresSettings = []string{
	"shared_buffers=2GB", "work_mem=64MB", "maintenance_work_mem=1GB", "wal_buffers=64MB",
	"max_wal_size=16GB", "checkpoint_timeout=1d", "autovacuum=off",
	"random_page_cost=1.1", "jit=off", "max_parallel_workers_per_gather=0",
	"unix_socket_directories=",
}

// postgres has a connection for each caller, on which pgx prepares each statement once.
type postgres struct {
	pool        *pgxpool.Pool
	gistColumns string
}

// findPostgres returns the folder of the server's programs.
func findPostgres() (string, error) {
	if binary, err := exec.LookPath("postgres"); err == nil {
		binary, err = filepath.EvalSymlinks(binary)
		return filepath.Dir(binary), err
	}
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/postgres")
	if len(found) == 0 {
		return "", missingError("no postgres is on the PATH or in /usr/lib/postgresql; install Debian's package postgresql-15")
	}
	return filepath.Dir(slices.Max(found)), nil
}

// postgresOwner is nil except for root, as whom PostgreSQL will not run.
func postgresOwner() (*account, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	u, err := user.Lookup("nobody")
	if err != nil {
		return nil, fmt.Errorf("find a user other than root: %w", err)
	}
	uid, uidErr := strconv.Atoi(u.Uid)
	gid, gidErr := strconv.Atoi(u.Gid)
	return &account{uid, gid}, errors.Join(uidErr, gidErr)
}

func initPostgres(ctx context.Context, bin, dir, password string, owner *account) error {
	file := filepath.Join(dir, "password")
	if err := os.WriteFile(file, []byte(password), 0o600); err != nil {
		return err
	}
	if owner != nil {
		if err := errors.Join(os.Chown(dir, owner.uid, owner.gid), os.Chown(file, owner.uid, owner.gid)); err != nil {
			return err
		}
	}
	// An interrupt waits for initdb, whose children would otherwise go on writing.
	cmd := exec.Command(filepath.Join(bin, "initdb"), "--pgdata", "data", "--username", "bench",
		"--auth", "scram-sha-256", "--pwfile", file, "--locale", "C", "--encoding", "UTF8", "--no-sync")
	cmd.Dir, cmd.Env, cmd.SysProcAttr = dir, plainEnvironment(), tethered(owner)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb in %s, which its user must be able to reach: %w\n%s", dir, err, out)
	}
	return ctx.Err()
}

func startPostgres(ctx context.Context, s *system, gistColumns string) (store, error) {
	bin, err := findPostgres()
	if err != nil {
		return nil, err
	}
	owner, err := postgresOwner()
	if err != nil {
		return nil, err
	}
	password := rand.Text()
	if err := initPostgres(ctx, bin, s.dir, password, owner); err != nil {
		return nil, err
	}
	addrs, err := freeAddrs(1)
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(addrs[0])
	args := []string{filepath.Join(bin, "postgres"), "-D", "data", "-h", host, "-p", port}
	for _, setting := range postgresSettings {
		args = append(args, "-c", setting)
	}
	if err := s.launch(&process{args: args, owner: owner, halt: syscall.SIGQUIT}); err != nil {
		return nil, err
	}
	pool, err := pgxpool.New(ctx, fmt.Sprintf("postgres://bench:%s@%s/postgres?sslmode=disable&pool_max_conns=%d",
		password, addrs[0], crowdedUpdates.callers))
	if err != nil {
		return nil, err
	}
	return &postgres{pool, gistColumns}, await(ctx, pool.Ping)
}

func (p *postgres) close() error {
	p.pool.Close()
	return nil
}

func (p *postgres) execAll(ctx context.Context, statements ...string) error {
	for _, sql := range statements {
		if _, err := p.pool.Exec(ctx, sql); err != nil {
			return fmt.Errorf("%s: %w", sql, err)
		}
	}
	return nil
}

func pointOf(d device) pgtype.Point {
	return pgtype.Point{P: pgtype.Vec2{X: d.lon, Y: d.lat}, Valid: true}
}

func (p *postgres) load(ctx context.Context, devices []device) error {
	err := p.execAll(ctx, `CREATE TABLE devices (id text NOT NULL, position point NOT NULL, battery int NOT NULL, speed float8 NOT NULL)`)
	if err != nil {
		return err
	}
	rows := pgx.CopyFromSlice(len(devices), func(i int) ([]any, error) {
		d := devices[i]
		return []any{d.id(), pointOf(d), d.battery, d.speed}, nil
	})
	if _, err := p.pool.CopyFrom(ctx, pgx.Identifier{"devices"}, []string{"id", "position", "battery", "speed"}, rows); err != nil {
		return err
	}
	// With the id included, every search is answered from an index alone.
	return p.execAll(ctx,
		`ALTER TABLE devices ADD PRIMARY KEY (id)`,
		`CREATE EXTENSION btree_gist`,
		`CREATE INDEX ON devices USING gist (`+p.gistColumns+`) INCLUDE (id)`,
		`CREATE INDEX ON devices (battery, speed) INCLUDE (id)`,
		`ANALYZE devices`)
}

func (p *postgres) update(ctx context.Context, rows int, sql string, args ...any) error {
	tag, err := p.pool.Exec(ctx, sql, args...)
	if err == nil && tag.RowsAffected() != int64(rows) {
		return fmt.Errorf("%w: %d rows were updated, not %d", errWrongAnswer, tag.RowsAffected(), rows)
	}
	return err
}

func (p *postgres) put(ctx context.Context, d device) error {
	return p.update(ctx, 1, `UPDATE devices SET position = $2, battery = $3, speed = $4 WHERE id = $1`,
		d.id(), pointOf(d), d.battery, d.speed)
}

// putAll sorts its rows, as an application must if batches are not to deadlock.
func (p *postgres) putAll(ctx context.Context, devices []device) error {
	slices.SortFunc(devices, func(a, b device) int { return cmp.Compare(a.number, b.number) })
	n := len(devices)
	ids, positions, batteries, speeds := make([]string, n), make([]pgtype.Point, n), make([]int32, n), make([]float64, n)
	for i, d := range devices {
		ids[i], positions[i], batteries[i], speeds[i] = d.id(), pointOf(d), d.battery, d.speed
	}
	return p.update(ctx, n, `
		UPDATE devices d SET position = u.position, battery = u.battery, speed = u.speed
		FROM unnest($1::text[], $2::point[], $3::int[], $4::float8[]) AS u (id, position, battery, speed)
		WHERE d.id = u.id`, ids, positions, batteries, speeds)
}

func (p *postgres) get(ctx context.Context, number int32) (device, error) {
	d := device{number: number}
	err := p.pool.QueryRow(ctx, `SELECT position[1], position[0], battery, speed FROM devices WHERE id = $1`, d.id()).
		Scan(&d.lat, &d.lon, &d.battery, &d.speed)
	return d, err
}

func (p *postgres) search(ctx context.Context, q query) (ids []string, err error) {
	area := pgtype.Box{P: [2]pgtype.Vec2{{X: q.box.lon.high, Y: q.box.lat.high}, {X: q.box.lon.low, Y: q.box.lat.low}}, Valid: true}
	var row pgx.Row
	switch q.shape {
	case smallBox:
		row = p.pool.QueryRow(ctx, `SELECT array_agg(id) FROM devices WHERE position <@ $1::box AND battery BETWEEN $2 AND $3`,
			area, q.battery.low, q.battery.high)
	case largeBox:
		row = p.pool.QueryRow(ctx, `SELECT array_agg(id) FROM devices WHERE position <@ $1::box AND battery = $2`, area, q.battery.low)
	case attributes:
		row = p.pool.QueryRow(ctx, `SELECT array_agg(id) FROM devices WHERE battery = $1 AND speed BETWEEN $2 AND $3`,
			q.battery.low, q.speed.low, q.speed.high)
	}
	err = row.Scan(&ids)
	return ids, err
}

func (p *postgres) tidy(ctx context.Context) error {
	return p.execAll(ctx, `VACUUM (ANALYZE, INDEX_CLEANUP ON) devices`, `CHECKPOINT`)
}

func (*postgres) heap(context.Context) (int64, error) { return 0, errors.ErrUnsupported }
