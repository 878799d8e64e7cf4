package main

import (
	"context"
	"flag"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// A command is one word after "slideauth".
type command struct {
	name, summary string
	// usage follows the name. about, examples and exits are parts of the help.
	usage, about, examples string
	exits                  map[exitCode]string
	// flags declares the command's flags, and returns what runs once they are set.
	flags func(*flag.FlagSet) action
}

// An action gets the arguments that are not flags. It returns a report or an error.
type action func(ctx context.Context, sys system, args []string) (report, error)

var commands = []command{demoCommand, keygenCommand, checkCommand, issueCommand, inspectCommand, sessionsCommand, revokeCommand, reloadCommand, serveCommand, schemaCommand}

func run(ctx context.Context, sys system, args []string) exitCode {
	// Known from the start, so that a mistake in the arguments is JSON too.
	asJSON := slices.Contains(args, "--json") || slices.Contains(args, "-json")
	// "--json check" and "help check" are "check --json" and "check --help".
	var moved []string
	for len(args) > 0 && slices.Contains([]string{"--json", "-json", "help", "--help", "-help", "-h"}, args[0]) {
		moved, args = append(moved, "--"+strings.TrimLeft(args[0], "-")), args[1:]
	}
	switch {
	case len(args) > 0 && (args[0] == "version" || args[0] == "--version"):
		return finish(sys, asJSON, "", buildVersion(), nil)
	case len(args) > 0:
	case len(moved) > 0 && slices.ContainsFunc(moved, isHelp):
		return finish(sys, false, "", overview{}, nil)
	case asJSON:
		return finish(sys, true, "", nil, usageError("name a command"))
	default:
		overview{}.print(sys.stderr)
		return exitUsage
	}

	var names []string
	for _, c := range commands {
		if names = append(names, c.name); c.name == args[0] {
			return c.run(ctx, sys, slices.Concat(moved, args[1:]), asJSON)
		}
	}
	return finish(sys, asJSON, "", nil, usageError("unknown command%s", mention("", args[0], names)))
}

func (c command) run(ctx context.Context, sys system, args []string, asJSON bool) exitCode {
	fs := flag.NewFlagSet(c.name, flag.ContinueOnError)
	act := c.flags(fs)
	wantsJSON := fs.Bool("json", false, "print one JSON object, also for an error")
	rest, help, err := parse(fs, args)
	switch {
	case help:
		return finish(sys, false, c.name, commandHelp{c, fs}, nil)
	case err != nil:
		return finish(sys, asJSON || *wantsJSON, c.name, nil, err)
	}
	r, err := act(ctx, sys, rest)
	return finish(sys, *wantsJSON, c.name, r, err)
}

func isHelp(arg string) bool {
	name := strings.TrimLeft(arg, "-")
	return name != arg && (name == "h" || name == "help")
}

// parse sets the flags, and returns the other arguments. Unlike FlagSet.Parse
// it takes flags after arguments, and its errors quote no value, since a value
// may be a token or a URL with a password.
func parse(fs *flag.FlagSet, args []string) (rest []string, help bool, err error) {
	given := map[string]bool{}
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		switch {
		case arg == "--":
			return append(rest, args...), false, nil
		case isHelp(arg):
			return nil, true, nil
		case arg == "-" || !strings.HasPrefix(arg, "-"):
			rest = append(rest, arg)
			continue
		}
		name, value, hasValue := strings.Cut(strings.TrimLeft(arg, "-"), "=")
		f := fs.Lookup(name)
		if f == nil {
			var names []string
			fs.VisitAll(func(f *flag.Flag) { names = append(names, f.Name) })
			return nil, false, usageError("unknown flag%s", mention("--", name, names))
		}
		placeholder, _ := flag.UnquoteUsage(f)
		switch {
		case given[name] && placeholder != "":
			return nil, false, usageError("--%s is given twice", name)
		case hasValue:
		case placeholder == "":
			value = "true"
		case len(args) > 0 && !isFlag(fs, args[0]):
			value, args = args[0], args[1:]
		}
		// An empty value is most often a shell variable that was not set.
		if given[name] = true; value == "" {
			return nil, false, usageError("--%s needs a value", name)
		}
		if err := fs.Set(name, value); err != nil && placeholder == "" {
			return nil, false, usageError("--%s takes no value", name)
		} else if err != nil {
			return nil, false, usageError("--%s %v", name, err)
		}
	}
	return rest, false, nil
}

// isFlag tells a forgotten value from one that starts with a dash, as a session id may.
func isFlag(fs *flag.FlagSet, arg string) bool {
	name, _, _ := strings.Cut(arg, "=")
	return isHelp(arg) || strings.HasPrefix(name, "--") && fs.Lookup(name[2:]) != nil
}

// wordLike is too short and too plain to be a secret in the wrong place.
var wordLike = regexp.MustCompile(`^[a-zA-Z][a-zA-Z_-]{0,15}\d{0,5}$`)

// mention ends a message about an unknown word with the word, if that is safe
// to show, and the nearest known one.
func mention(prefix, word string, known []string) string {
	text := ""
	if wordLike.MatchString(word) {
		text = " " + prefix + word
	}
	distance := func(name string) int { return levenshtein.ComputeDistance(strings.ToLower(word), name) }
	if best := slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) }); distance(best) <= 2 {
		text += "; did you mean " + prefix + best + "?"
	}
	return text
}
