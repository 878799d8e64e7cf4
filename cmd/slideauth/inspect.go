package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/internal/textfile"
)

var inspectCommand = command{
	name:    "inspect",
	summary: "say whether the service would accept a token, and why",
	usage:   "[TOKEN] [flags]",
	about: `Says whether a token is valid, due, superseded, expired, revoked or invalid, and why. It shows the claims if the
		signature is genuine, and never the token. It changes nothing, and looking at a replaced token does not count as reuse.

		The token comes from the argument or from standard input, with or without "Bearer" or "Authorization:" before it.
		Prefer standard input: an argument stays in the shell's history, and other users can see it.`,
	examples: `slideauth inspect --config auth.yaml < token.txt
slideauth issue alice | slideauth inspect --json`,
	exits: map[exitCode]string{exitOK: "the service would accept the token", exitNo: "it would refuse the token", exitConfig: "the configuration is wrong", exitBackend: ""},
	flags: func(fs *flag.FlagSet) action {
		d := deploymentFlags(fs)
		noStore := fs.Bool("no-store", false, "do not ask the store, and so do not notice a logout or a replaced token")
		return func(ctx context.Context, sys system, args []string) (report, error) {
			return inspect(ctx, sys, d, args, *noStore)
		}
	},
}

func inspect(ctx context.Context, sys system, d deployment, args []string, noStore bool) (report, error) {
	cfg, err := d.load(sys)
	if err != nil {
		return nil, err
	}
	raw, err := readToken(sys, args)
	if err != nil {
		return nil, err
	}
	store, err := cfg.StoreURL()
	if err != nil {
		return nil, err
	}
	unasked := ""
	switch {
	case store.IsZero():
	case store.Scheme() == "memory":
		unasked = "A memory store cannot be reached from outside the service"
	case noStore:
		unasked = "The store was not asked"
		cfg.Store, cfg.StoreFile = config.NewURL("memory://"), "" // an empty one, since some settings need a store
	}
	rt, err := d.open(ctx, sys, cfg)
	if err != nil {
		return nil, err
	}
	defer rt.Close()
	in, err := rt.Auth.Inspect(ctx, raw)
	if err != nil {
		return nil, err
	}
	r := explain(in, cfg.WithDefaults(), sys.now())
	if r.StoreChecked = !store.IsZero() && unasked == ""; unasked != "" && r.Accepted {
		r.Notes = append(r.Notes, unasked+", so a logout or a newer token would not show here.")
	}
	return r, nil
}

// wrapping is what comes before a token that was copied from a header or a curl command.
var wrapping = regexp.MustCompile(`(?i)^[\s"']*(authorization\s*:[\s"']*)?(bearer(\s+|$))?["']?`)

func readToken(sys system, args []string) (string, error) {
	text := strings.Join(args, " ")
	if len(args) == 0 || text == "-" {
		var err error
		if text, err = readStdin(sys); err != nil {
			return "", usageError("read standard input: %w", err)
		}
	}
	switch words := strings.Fields(strings.TrimRight(wrapping.ReplaceAllString(text, ""), "\"' \t\r\n")); len(words) {
	case 0:
		return "", usageError("there is no token; give one on standard input or as the argument")
	case 1:
		return words[0], nil
	}
	return "", usageError("expected one token, with no spaces or line breaks in it")
}

func readStdin(sys system) (string, error) {
	input := io.LimitReader(sys.stdin, textfile.MaxSize+1)
	if f, ok := sys.stdin.(*os.File); ok && isTerminal(f) {
		fmt.Fprintln(sys.stderr, "Paste the token and press Enter:")
		line, err := bufio.NewReader(input).ReadString('\n')
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return line, err
	}
	data, err := io.ReadAll(input)
	if err != nil {
		return "", err
	}
	if len(data) > textfile.MaxSize {
		return "", textfile.ErrTooLarge
	}
	return textfile.Decode(data)
}

func isTerminal(f *os.File) bool {
	info, err := f.Stat()
	null, _ := os.Stat(os.DevNull) // the other character device that input comes from
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}
