package httpapi

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/backstage"
)

// WithControls adds the demo's routes to the others: GET /demo gives its buttons,
// and POST /demo/ACTION presses one.
func WithControls(routes http.Handler, controls backstage.Controls, gate *access.Gate) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		action, presses := strings.CutPrefix(r.URL.Path, "/demo/")
		presses = presses && r.Method == http.MethodPost
		if !presses && (r.URL.Path != "/demo" || r.Method != http.MethodGet) {
			routes.ServeHTTP(w, r)
			return
		}
		if r.ContentLength != 0 { // It goes unread, and net/http would wait for it without end.
			w.Header().Set("Connection", "close")
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(defaultLimits.receive))
		}
		w.Header().Set("X-Content-Type-Options", "nosniff")
		err := gate.CheckOrigin(r)
		if err == nil && presses {
			err = controls.Press(r.Context(), action)
		}
		if err != nil {
			refuseControl(w, err)
			return
		}
		w.Header().Set("Content-Type", api.JSON.ContentType())
		_ = json.NewEncoder(w).Encode(controls.Panel()) // nobody is left to tell
	})
}

func refuseControl(w http.ResponseWriter, err error) {
	p, ok := errors.AsType[*api.Problem](err)
	if !ok {
		p = api.Problemf(api.Conflict, "%v", err)
	}
	w.Header().Set("Content-Type", api.ProblemType)
	w.WriteHeader(p.Status)
	_, _ = w.Write(encodeProblem(*p))
}
