package main

import (
	"context"
	"flag"
	"fmt"
	"io"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/sqlconn"
)

var schemaCommand = command{
	name:    "schema",
	summary: "print the statements that create the SQL tables",
	usage:   "URL [flags]",
	about: `Prints the tables of a SQL lock and store, for a migration or for a user who may not create them. Only the URL's
		scheme and prefix matter: nothing is contacted. Running the statements again changes nothing.`,
	examples: "slideauth schema postgres:// | psql app\nslideauth schema 'mysql://?prefix=auth_'\nslideauth schema sqlite:auth.db",
	exits:    map[exitCode]string{exitOK: "the statements were printed"},
	flags:    func(*flag.FlagSet) action { return printSchema },
}

type schemaReport struct {
	success
	Database   string   `json:"database"`
	Statements []string `json:"statements"`
}

func printSchema(_ context.Context, _ system, args []string) (report, error) {
	if len(args) != 1 || sqlconn.ByScheme(backendurl.Scheme(args[0])) == nil {
		return nil, usageError("takes one URL, which starts with postgres://, mysql:// or sqlite:")
	}
	u, err := backendurl.Parse(args[0])
	if err != nil {
		return nil, usageError("%w", err)
	}
	dialect := sqlconn.ByScheme(u.Scheme)
	statements, err := dialect.Schema(u.Query["prefix"])
	if err != nil {
		return nil, usageError("%w", err)
	}
	return schemaReport{Database: dialect.Name, Statements: statements}, nil
}

func (r schemaReport) print(w io.Writer) {
	for _, statement := range r.Statements {
		fmt.Fprintf(w, "%s;\n", statement)
	}
}
