package testservers

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/moby/moby/client"
)

func TestModeChoice(t *testing.T) {
	absent := errors.New("binary absent")
	local := func() (bool, error) { return true, nil }
	remote := func() (bool, error) { return false, nil }
	none := func() (bool, error) { return false, errors.New("engine absent") }
	for name, c := range map[string]struct {
		machine machine
		want    mode
		wantErr string
		skips   bool
	}{
		"everything":           {machine: machine{linux: true, engine: local}, want: modeContainer},
		"no Docker":            {machine: machine{linux: true, engine: none}, want: modeProcess},
		"engine elsewhere":     {machine: machine{linux: true, engine: remote}, want: modeProcess},
		"not Linux":            {machine: machine{engine: local}, want: modeProcess},
		"no binary":            {machine: machine{linux: true, binary: absent, engine: local}, want: modeOfficial},
		"nothing":              {machine: machine{linux: true, binary: absent, engine: none}, wantErr: "engine absent", skips: true},
		"CI":                   {machine: machine{ci: true, linux: true, engine: remote}, want: modeContainer},
		"CI, no Docker":        {machine: machine{ci: true, linux: true, engine: none}, wantErr: "needs Docker"},
		"CI, no binary":        {machine: machine{ci: true, linux: true, binary: absent, engine: local}, wantErr: "binary absent"},
		"forced process":       {machine: machine{forced: modeProcess, linux: true}, want: modeProcess},
		"forced, no binary":    {machine: machine{forced: modeProcess, binary: absent}, wantErr: "binary absent"},
		"forced official":      {machine: machine{forced: modeOfficial, linux: true, engine: local}, want: modeOfficial},
		"forced, not on Linux": {machine: machine{forced: modeContainer, engine: local}, wantErr: "not Linux"},
		"unknown mode":         {machine: machine{forced: "docker"}, wantErr: `TESTSERVERS_MODE is "docker"`},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := c.machine.choose()
			if c.wantErr == "" && (err != nil || got != c.want) {
				t.Fatalf("got %q, %v; want %q", got, err, c.want)
			}
			if !strings.Contains(fmt.Sprint(err), c.wantErr) || errors.Is(err, errUnavailable) != c.skips {
				t.Fatalf("got error %v; want %q, with skip = %v", err, c.wantErr, c.skips)
			}
		})
	}
}

func TestPullTriesOnce(t *testing.T) {
	for _, c := range []struct {
		registry  string
		within    time.Duration
		wantPulls int32
		wantErr   string
	}{
		{"not needed", patience, 0, ""},
		{"working", patience, 1, ""},
		{"unreachable", patience, 1, "no such host"},
		{"failing midway", patience, 1, "cannot pull"},
		{"silent", 50 * time.Millisecond, 1, "no answer"},
	} {
		t.Run(c.registry, func(t *testing.T) {
			var pulls atomic.Int32
			fake := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if !strings.HasSuffix(r.URL.Path, "/images/create") {
					if c.registry != "not needed" && (c.registry != "working" || pulls.Load() == 0) {
						w.WriteHeader(http.StatusNotFound)
					}
					fmt.Fprint(w, "{}")
					return
				}
				pulls.Add(1)
				switch c.registry {
				case "unreachable":
					http.Error(w, "no such host", http.StatusInternalServerError)
				case "failing midway":
					fmt.Fprint(w, `{"errorDetail":{"message":"unexpected EOF"}}`)
				case "silent":
					<-r.Context().Done()
				default:
					fmt.Fprint(w, `{"status":"Downloaded"}`)
				}
			}))
			defer fake.Close()
			engine, err := client.New(client.WithHost("tcp://"+fake.Listener.Addr().String()), client.WithAPIVersion("1.41"))
			check(t, "making a client", err)

			err = pull(engine, "testservers.invalid/redis:1", c.within)
			if (err == nil) != (c.wantErr == "") || !strings.Contains(fmt.Sprint(err), c.wantErr) {
				t.Errorf("got error %v, want %q", err, c.wantErr)
			}
			if pulls.Load() > c.wantPulls {
				t.Errorf("pulled %d times, want at most %d", pulls.Load(), c.wantPulls)
			}
		})
	}
}
