package live

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/secret"
)

const scrapeWithin = 30 * time.Second

// planning is what the servers have spent on plans, for all their collections.
type planning struct{ plans, seconds float64 }

// planning asks every server, since any may have led the catalog.
func (c *Cluster) planning(ctx context.Context) (total planning, err error) {
	for _, server := range c.servers {
		if err := total.scrape(ctx, server.Addr, c.token); err != nil {
			return planning{}, fmt.Errorf("cannot read the metrics of server %s: %w", server.Name, err)
		}
	}
	return total, nil
}

// scrape adds one server's counters.
func (p *planning) scrape(ctx context.Context, addr string, token *secret.Token) error {
	ctx, cancel := context.WithTimeout(ctx, scrapeWithin)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+addr+"/metrics", nil)
	if err != nil {
		return err
	}
	req.Close = true
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
	if token != nil {
		req.URL.Scheme, transport.TLSClientConfig = "https", token.TLS()
		req.Header.Set("Authorization", "Bearer "+token.Reveal())
	}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return errors.New(resp.Status)
	}
	wanted := map[string]*float64{"parterre_plans_total": &p.plans, "parterre_plan_seconds_total": &p.seconds}
	lines := bufio.NewScanner(resp.Body)
	for lines.Scan() {
		name, text, _ := strings.Cut(lines.Text(), " ")
		if total := wanted[name]; total != nil {
			v, err := strconv.ParseFloat(text, 64)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			*total += v
			delete(wanted, name)
		}
	}
	if lines.Err() == nil && len(wanted) > 0 {
		return errors.New("they do not count plans")
	}
	return lines.Err()
}
