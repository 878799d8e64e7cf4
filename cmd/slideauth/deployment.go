package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/slideauth/slideauth/cmd/internal/scratch"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/token"
)

// A duration is a flag's value, written as in a configuration file.
type duration time.Duration

func (d duration) String() string {
	if d == 0 {
		return ""
	}
	return config.Duration(d).String()
}

func (d *duration) Set(text string) error {
	var parsed config.Duration
	if err := parsed.UnmarshalText([]byte(text)); err != nil || time.Duration(parsed) < time.Millisecond || time.Duration(parsed) > 100*365*24*time.Hour {
		return errors.New("takes a length of time with its unit, such as 30s, 15m or 1d")
	}
	*d = duration(parsed)
	return nil
}

func timeoutFlag(fs *flag.FlagSet) *duration {
	timeout := duration(10 * time.Second)
	fs.Var(&timeout, "timeout", "the longest `TIME` to wait for a backend at each step")
	return &timeout
}

// A deployment is the service that a command works on, known by its configuration.
type deployment struct {
	file, section *string
	timeout       *duration
}

func deploymentFlags(fs *flag.FlagSet) deployment {
	return deployment{
		file:    fs.String("config", "", "the service's YAML or JSON `FILE` (default $SLIDEAUTH_CONFIG); the SLIDEAUTH_ variables win over it, and can stand in for it"),
		section: fs.String("section", "", "the `KEYS` that lead to the settings in a larger file, such as server.auth"),
		timeout: timeoutFlag(fs),
	}
}

// load returns the valid configuration that the service would have.
func (d deployment) load(sys system) (config.Config, error) {
	file := *d.file
	for _, entry := range sys.environ {
		if path, ok := strings.CutPrefix(entry, "SLIDEAUTH_CONFIG="); ok && *d.file == "" {
			file = strings.TrimSpace(path)
		}
	}
	var section []string
	if *d.section != "" {
		if section = strings.Split(*d.section, "."); file == "" {
			return config.Config{}, usageError("--section needs --config")
		}
	}
	cfg, err := config.ReadFile(file, section...)
	if err != nil {
		return cfg, err
	}
	cfg = cfg.WithEnv(sys.environ)
	if err = cfg.Validate(); err != nil && file == "" {
		err = fmt.Errorf("%w\nOnly the environment was read; name the service's file with --config", err)
	}
	return cfg, err
}

// open starts an authenticator like the service's own, less the lock: no
// command refreshes, and a session must be revocable while the lock is down.
func (d deployment) open(ctx context.Context, sys system, cfg config.Config) (*config.Runtime, error) {
	if store, err := cfg.StoreURL(); err == nil && scratch.MissingFile(store.Reveal()) {
		return nil, failure{exitConfig, fmt.Errorf("there is no %v here; the service creates it at its first start, "+
			"so run this on its host, and in the service's working directory if the path is relative", store)}
	}
	cfg.Lock, cfg.LockFile = config.URL{}, ""
	cfg.BackendTimeout = config.Duration(*d.timeout) // a person can wait longer than a request
	cfg.MaxStaleness = config.Off
	ctx, cancel := context.WithTimeout(ctx, time.Duration(*d.timeout))
	defer cancel()
	logger := slog.New(partialLog{slog.NewTextHandler(sys.stderr, &slog.HandlerOptions{Level: slog.LevelWarn})})
	rt, err := config.Open(ctx, cfg, config.Options{Logger: logger, Now: sys.now})
	if err != nil {
		return nil, failure{exitBackend, err}
	}
	return rt, nil
}

// partialLog leaves the warnings of settings with no effect to check. Other commands
// open only a part of the service, so theirs would be wrong.
type partialLog struct{ slog.Handler }

func (q partialLog) Handle(ctx context.Context, r slog.Record) error {
	if strings.HasSuffix(r.Message, "has no effect") {
		return nil
	}
	return q.Handler.Handle(ctx, r)
}

// openStore is load and open, for a command that is nothing without the service's store.
func (d deployment) openStore(ctx context.Context, sys system) (*config.Runtime, error) {
	cfg, err := d.load(sys)
	if err != nil {
		return nil, err
	}
	switch store, err := cfg.StoreURL(); {
	case err != nil:
		return nil, err
	case store.IsZero():
		return nil, failure{exitConfig, errors.New("the configuration has no store, so sessions are not recorded and cannot be ended; " +
			"set store to a SQL, Redis or etcd URL, in the service too")}
	case store.Scheme() == "memory":
		return nil, failure{exitConfig, errors.New("a memory store is inside the service's process, and cannot be reached from outside; " +
			"use the service's own routes, or set store to a SQL, Redis or etcd URL")}
	}
	return d.open(ctx, sys, cfg)
}

// tokenLike finds the first two parts of a JWT.
var tokenLike = regexp.MustCompile(`eyJ[\w-]{8,}\.[\w-]{8,}\.`)

// checkName refuses what cannot be a subject or a session id. A token pasted in
// its place would be printed, and written to the store.
func checkName(what, name string) error {
	switch {
	case strings.TrimSpace(name) == "":
		return usageError("the %s is empty", what)
	case tokenLike.MatchString(name):
		return usageError("the %s looks like a token; 'slideauth inspect' shows a token's subject and session", what)
	case !utf8.ValidString(name) || len(name) > token.MaxSize:
		return usageError("the %s is too long, or is not UTF-8", what)
	}
	return nil
}

// subjectOf returns a command's one argument.
func subjectOf(args []string) (string, error) {
	if len(args) != 1 {
		return "", usageError("takes one argument, the subject, and got %d", len(args))
	}
	return args[0], checkName("subject", args[0])
}
