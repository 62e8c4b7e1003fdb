package cluster_test

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
)

// The town is a grid of blocks on the equator, each with a round fence in its
// middle. Devices go anywhere in it but inside a fence.
const (
	townSide     = 100   // blocks
	blockDegrees = 0.001 // 111 m
	fenceMetres  = 30
	townDevices  = 20_000

	// window is as long as idle watches take to send one keep-alive each.
	window = 9 * time.Second
	warmUp = window / 2
)

// BenchmarkGeofences compares the rate of writes with 10,000 idle geofences, each
// an open connection, to that with none. A round measures both, and rounds take
// turns at which comes first. Run it with -benchtime 6x.
func BenchmarkGeofences(b *testing.B) {
	for _, servers := range []int{1, 9} {
		for _, batch := range []int{1, 200} {
			b.Run(fmt.Sprintf("servers=%d/batch=%d", servers, batch), func(b *testing.B) { benchmarkGeofences(b, servers, batch) })
		}
	}
}

func benchmarkGeofences(b *testing.B, servers, batch int) {
	ctx := b.Context()
	running, c := startBench(b, servers)
	town := c.Collection("town")
	_, err := town.Declare(ctx, client.Spec{Attributes: map[string]client.Type{"lat": client.TypeFloat, "lon": client.TypeFloat}})
	must(b, err)

	rate := func(batch int) float64 {
		// With watches or without, the heap first has to find its size, and single
		// writes would take several windows to bring that about.
		_, err := roam(ctx, town, 200, warmUp)
		must(b, err)
		rate, err := roam(ctx, town, batch, window)
		must(b, err)
		return rate
	}
	fencedRate := func() float64 {
		release, err := fenceTown(running.Addrs())
		must(b, err)
		defer func() {
			must(b, release())
			for poll := time.Tick(pollEvery); metric(running.Addrs(), "parterre_watches") > 0; {
				<-poll
			}
		}()
		before := metric(running.Addrs(), "parterre_watch_events_total")
		fenced := rate(batch)
		open, events := metric(running.Addrs(), "parterre_watches"), metric(running.Addrs(), "parterre_watch_events_total")-before
		if open != townSide*townSide || events != 0 {
			b.Fatalf("%d watches are open, and had %d events", open, events)
		}
		// The round ends by showing that the fences work.
		_, err = town.Put(ctx, "intruder", client.Attrs{"lat": client.Float(blockDegrees / 2), "lon": client.Float(blockDegrees / 2)})
		must(b, err)
		_, err = town.Delete(ctx, "intruder")
		must(b, err)
		return fenced
	}

	rate(200) // fills the town and the change logs, and lets the cuts settle
	var none, fenced, ratios []float64
	for round := 0; b.Loop(); round++ {
		if round%2 == 0 {
			none, fenced = append(none, rate(batch)), append(fenced, fencedRate())
		} else {
			fenced, none = append(fenced, fencedRate()), append(none, rate(batch))
		}
		ratios = append(ratios, fenced[round]/none[round])
	}
	median := func(all []float64) float64 {
		all = slices.Sorted(slices.Values(all))
		return (all[len(all)/2] + all[(len(all)-1)/2]) / 2
	}
	b.Logf("ratios by round: %.2f", ratios)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(none), "writes/s-none")
	b.ReportMetric(median(fenced), "writes/s-fenced")
	b.ReportMetric(median(ratios), "fenced/none")
}

// roam moves devices about for a time, and returns the writes a second.
func roam(ctx context.Context, town *client.Collection, batch int, length time.Duration) (float64, error) {
	var writers errgroup.Group
	var written atomic.Int64
	began := time.Now()
	for range 32 {
		writers.Go(func() error {
			for ops := make([]client.Op, batch); time.Since(began) < length; written.Add(int64(batch)) {
				for i := range ops {
					ops[i] = client.OpPut(fmt.Sprint("dev", rand.IntN(townDevices)), outsideFences())
				}
				results, err := town.Batch(ctx, ops)
				for _, r := range results {
					err = cmp.Or(err, r.Err)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := writers.Wait()
	return float64(written.Load()) / time.Since(began).Seconds(), err
}

// outsideFences returns a place at least 10 cm from any fence.
func outsideFences() client.Attrs {
	const blockMetres = 111.19
	for {
		x, y := rand.Float64()*townSide, rand.Float64()*townSide
		if math.Hypot(x-math.Floor(x)-0.5, y-math.Floor(y)-0.5)*blockMetres > fenceMetres+0.1 {
			return client.Attrs{"lat": client.Float(y * blockDegrees), "lon": client.Float(x * blockDegrees)}
		}
	}
}

// The watchers are a process of their own, since both ends of 10,000
// connections are more files than one may have open on many systems.
const watchersOf = "PARTERRE_TEST_WATCHERS_OF"

func init() {
	if addrs := os.Getenv(watchersOf); addrs != "" {
		if err := watchTown(strings.Fields(addrs)); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		os.Exit(0)
	}
}

// fenceTown returns once every fence is ready. release waits until one of them
// has seen a record enter, and then closes them all.
func fenceTown(addrs []string) (release func() error, _ error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	watchers := exec.CommandContext(ctx, os.Args[0])
	watchers.Env, watchers.Stderr = append(os.Environ(), watchersOf+"="+strings.Join(addrs, " ")), os.Stderr
	out, err := watchers.StdoutPipe()
	if err == nil {
		err = watchers.Start()
	}
	if err == nil {
		_, err = bufio.NewReader(out).ReadString('\n')
	}
	if err != nil {
		cancel()
		return nil, errors.Join(err, watchers.Wait())
	}
	return func() error { defer cancel(); return watchers.Wait() }, nil
}

// watchTown is the watchers' process.
func watchTown(addrs []string) error {
	var opening errgroup.Group
	opening.SetLimit(64)
	entered := make(chan error, townSide*townSide)
	for i := range townSide * townSide {
		opening.Go(func() error {
			lon, lat := (float64(i%townSide)+0.5)*blockDegrees, (float64(i/townSide)+0.5)*blockDegrees
			filter := fmt.Sprintf("DWITHIN(position, POINT(%f %f), %d)", lon, lat, fenceMetres)
			conn, err := net.Dial("tcp", addrs[i%len(addrs)])
			if err != nil {
				return err
			}
			_ = conn.(*net.TCPConn).SetLinger(0) // or a few rounds would use up the ports
			fmt.Fprintf(conn, "GET /v1/collections/town/watch?filter=%s HTTP/1.1\r\nHost: localhost\r\n\r\n", url.QueryEscape(filter))
			lines := bufio.NewScanner(conn)
			if lines.Scan() && !strings.Contains(lines.Text(), " 200 ") {
				return fmt.Errorf("fence %d was refused: %s", i, lines.Text())
			}
			await := func(want string) error {
				for lines.Scan() {
					if lines.Text() == want {
						return nil
					}
				}
				return fmt.Errorf("fence %d ended before %q: %w", i, want, cmp.Or(lines.Err(), io.EOF))
			}
			if err := await("event: ready"); err != nil {
				return err
			}
			go func() { entered <- await("event: enter") }()
			return nil
		})
	}
	if err := opening.Wait(); err != nil {
		return err
	}
	fmt.Println("ready")
	return <-entered
}

// metric adds up a metric without labels over some servers.
func metric(addrs []string, name string) (sum int) {
	scraper := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for _, addr := range addrs {
		resp, err := scraper.Get("http://" + addr + "/metrics")
		if err != nil {
			panic(err)
		}
		text, _ := io.ReadAll(resp.Body)
		resp.Body.Close()
		var value float64
		_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
		if _, err := fmt.Sscan(rest, &value); err != nil {
			panic(fmt.Sprintf("read %s: %v", name, err))
		}
		sum += int(value)
	}
	return sum
}
