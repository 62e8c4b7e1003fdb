package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"runtime/pprof"
	"time"

	"golang.org/x/sync/errgroup"
)

// profile makes one more run, which is not counted, and saves where the driver
// and each of Parterre's servers spent it.
func (b *bench) profile(ctx context.Context, name string, s *system, w workload) error {
	seconds := int(math.Ceil(b.duration.Seconds()))
	save := func(process string, profile []byte) error {
		return os.WriteFile(filepath.Join(b.profileDir, name+"."+process+".prof"), profile, 0o644)
	}
	var own bytes.Buffer
	if err := pprof.StartCPUProfile(&own); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for i, addr := range s.debugAddrs {
		group.Go(func() error {
			profile, err := fetch(ctx, fmt.Sprintf("http://%s/debug/pprof/profile?seconds=%d", addr, seconds))
			if err != nil {
				return err
			}
			return save(fmt.Sprintf("server%d", i), profile)
		})
	}
	group.Go(func() error {
		_, err := s.drive(ctx, w, b.seedOf(name, -1), lasting(time.Duration(seconds)*time.Second))
		return err
	})
	err := group.Wait()
	pprof.StopCPUProfile()
	if err != nil {
		return fmt.Errorf("profile: %w", err)
	}
	return save("driver", own.Bytes())
}

func fetch(ctx context.Context, url string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("GET %s: %s", url, resp.Status)
	}
	return io.ReadAll(resp.Body)
}
