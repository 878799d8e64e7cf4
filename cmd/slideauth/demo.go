package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/cmd/slideauth/internal/demo"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

var demoCommand = command{
	name:    "demo",
	summary: "watch 100 requests at once get one new token, and a logout spread",
	usage:   "[--lock URL] [--store URL] [flags]",
	about: `Starts three instances of a small service on loopback, logs in, makes the token due and sends 100 requests
		with it at once. It counts the new tokens with no lock, with a lock in each instance, and with one shared lock.
		Then it logs out on one instance, and asks the others.

		It needs nothing installed, and reads no configuration. On a real backend it writes under a random prefix, and
		only keys that expire within a quarter of an hour.`,
	examples: `slideauth demo
slideauth demo --lock redis://localhost:6379 --store redis://localhost:6379
slideauth demo --lock redsync://localhost:7001,localhost:7002,localhost:7003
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

func (r demoReport) print(w io.Writer) {
	fmt.Fprintf(w, "Three instances of a service (%s) are listening on loopback.\n", strings.Join(r.Instances, ", "))
	table(w, "  ", []string{"lock", describeBackend(r.Lock)}, []string{"store", describeBackend(r.Store)})

	fmt.Fprintf(w, "\n1. Alice logs in. The clock skips %v, so her token is due for a refresh.\n", config.Duration(demo.Skip))
	fmt.Fprintf(w, "   Her page sends %d requests with it at once, spread over the instances.\n\n", demo.Requests)
	table(w, "   ",
		[]string{"", "passed", "new tokens", "signed by"},
		r.row("without a lock", r.NoLock),
		r.row("a lock in each instance", r.LocalLocks),
		r.row("one shared lock", r.SharedLock))

	fmt.Fprintf(w, "\n2. She logs out on %s. Somebody tries her newest token on each instance.\n\n", r.Instances[0])
	rows := [][]string{{"", "before", "after"}}
	for _, l := range r.Logout {
		row := []string{"instance " + l.Instance, fmt.Sprint(l.Before), fmt.Sprint(l.After, " ", l.Code)}
		if l.Code == auth.CodeRevoked {
			row = append(row, fmt.Sprintf("within %.1f ms", l.Millis))
		}
		rows = append(rows, row)
	}
	table(w, "   ", rows...)

	fmt.Fprintln(w)
	for _, problem := range r.Problems {
		wrap(w, "FAILED: ", problem+".")
	}
	if r.OK {
		fmt.Fprintln(w, "OK: no request failed, one new token was signed, and the logout held everywhere.")
	}
}

func (r demoReport) row(name string, b demo.Burst) []string {
	var signers []string
	for _, instance := range r.Instances {
		if n := b.SignedBy[instance]; n > 1 {
			signers = append(signers, fmt.Sprintf("%s (%d)", instance, n))
		} else if n == 1 {
			signers = append(signers, instance)
		}
	}
	return []string{name, fmt.Sprintf("%d/%d", b.Passed, b.Requests), fmt.Sprintf("%10d", b.NewTokens), strings.Join(signers, ", ")}
}

func describeBackend(url string) string {
	if backendurl.Scheme(url) == "memory" {
		return url + " (shared, because the three are in one process)"
	}
	return url
}
