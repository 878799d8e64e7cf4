package main

import (
	"context"
	"flag"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/cmd/internal/demo"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

var demoCommand = command{
	name:    "demo",
	summary: "watch 100 requests get one new token, and a logout spread",
	usage:   "[--lock URL] [--store URL] [flags]",
	about: `Starts three instances of a small service on loopback, logs in, makes the token due and sends 100 requests
		with it at once. It counts the new tokens with no lock, with a lock in each instance, and with one shared lock.
		Then it logs out on one instance, and asks the others.

		It needs nothing installed, and reads no configuration. On a real backend it writes under a random prefix, and
		only keys that expire within a quarter of an hour.`,
	examples: `slideauth demo
slideauth demo --lock redis://localhost:6379 --store redis://localhost:6379
slideauth demo --lock redsync://localhost:7001,localhost:7002,localhost:7003
slideauth demo --lock sqlite:demo.db --store sqlite:demo.db
slideauth demo --lock etcd://localhost:2379 --store etcd://localhost:2379`,
	exits: map[exitCode]string{
		exitOK:      "every request passed, the shared lock gave one new token, and every instance refused the session after the logout",
		exitNo:      "one of those did not hold",
		exitBackend: "",
		exitFailed:  "the instances could not be started or reached",
	},
	flags: func(fs *flag.FlagSet) action {
		lock := fs.String("lock", "memory://", "the shared lock's `URL`")
		store := fs.String("store", "memory://", "the session store's `URL`")
		timeout := timeoutFlag(fs)
		return func(ctx context.Context, _ system, args []string) (_ report, err error) {
			if len(args) > 0 {
				return nil, usageError("takes no arguments; name a backend with --lock or --store")
			}
			cfg := demo.Config{Timeout: time.Duration(*timeout)}
			if cfg.Lock, err = demoURL("lock", *lock, locker.Schemes()); err != nil {
				return nil, err
			}
			if cfg.Store, err = demoURL("store", *store, session.Schemes()); err != nil {
				return nil, err
			}
			counted, err := demo.Run(ctx, cfg)
			return demoReport{counted}, err
		}
	},
}

func demoURL(flagName, text string, schemes []string) (string, error) {
	url := config.NewURL(text)
	if !slices.Contains(schemes, url.Scheme()) {
		return "", usageError("--%s takes a URL that starts with one of %s://", flagName, strings.Join(schemes, "://, "))
	}
	if _, err := backendurl.Parse(url.Reveal()); err != nil {
		return "", usageError("--%s: %w", flagName, err)
	}
	return url.Reveal(), nil
}

type demoReport struct{ *demo.Report }

func (r demoReport) exitCode() exitCode {
	if r.OK {
		return exitOK
	}
	return exitNo
}

func (r demoReport) print(w io.Writer) { r.Print(w) }
