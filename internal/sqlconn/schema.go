package sqlconn

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// version is that of the schema. What one release wrote, every later one must read.
const version = 1

const (
	defaultPrefix = "slideauth_"
	runSchema     = "have an administrator run the statements that `slideauth schema URL` prints"
)

// The tables whose rows lapse, as statements name them.
const (
	History     = "{history}"
	Locks       = "{locks}"
	Revocations = "{revocations}"
	Sessions    = "{sessions}"
)

// A dump restores tables in the order of their names. The state comes last, so
// that a feed reloads once the rest is back, and so that its row means that the
// rest exists.
var tables = []struct {
	name, columns, key string
	indexes            []string
}{
	{"history", "seq bigint, mark bigint, lapses_ms bigint", "seq", []string{"lapses_ms"}},
	{"locks", "name_key {hash}, owner bigint, lapses_ms bigint", "name_key", []string{"lapses_ms"}},
	{
		"revocations", "subject_key {hash}, id_key {hash}, subject {bytes}, id {bytes}, epoch bigint, until_ms bigint, seq bigint, lapses_ms bigint",
		"subject_key, id_key", []string{"seq", "lapses_ms"},
	},
	{
		"sessions", "subject_key {hash}, id_key {hash}, subject {bytes}, id {bytes}, label {bytes}, start_ms bigint, " +
			"generation bigint, seen_ms bigint, epoch bigint, expires_ms bigint, lapses_ms bigint",
		"subject_key, id_key", []string{"lapses_ms"},
	},
	{"state", "id bigint, version bigint, seq bigint, mark bigint, previous_mark bigint", "id", nil},
}

// With the longest index's name, this stays within PostgreSQL's 63 bytes.
var prefixPattern = regexp.MustCompile(`^[\w.:/-]{1,40}$`)

func checkPrefix(prefix string) error {
	if !prefixPattern.MatchString(prefix) {
		return errors.New("the prefix starts each table's name: use at most 40 of a-z, A-Z, 0-9 and _ - . : /")
	}
	return nil
}

func (d *Dialect) replacer(prefix string) *strings.Replacer {
	pairs := []string{"{prefix}", prefix}
	for word, text := range d.words {
		pairs = append(pairs, "{"+word+"}", text)
	}
	for _, t := range tables {
		pairs = append(pairs, "{"+t.name+"}", d.quote+prefix+t.name+d.quote)
	}
	return strings.NewReplacer(pairs...)
}

// Schema returns the statements that create whatever is missing of the tables.
func (d *Dialect) Schema(prefix string) ([]string, error) {
	prefix = cmp.Or(prefix, defaultPrefix)
	if err := checkPrefix(prefix); err != nil {
		return nil, err
	}
	var statements []string
	for _, t := range tables {
		body := strings.ReplaceAll(t.columns+", ", ", ", " NOT NULL,\n  ") + "PRIMARY KEY (" + t.key + ")"
		var indexes []string
		for _, column := range t.indexes {
			name := d.quote + prefix + t.name + "_" + column + d.quote
			if d == MySQL { // it has no CREATE INDEX IF NOT EXISTS
				body += fmt.Sprintf(",\n  INDEX %s (%s)", name, column)
			} else {
				indexes = append(indexes, fmt.Sprintf("CREATE INDEX IF NOT EXISTS %s ON {%s} (%s)", name, t.name, column))
			}
		}
		kind := ""
		if t.name == "locks" {
			kind = "{unlogged}"
		}
		statements = append(statements, fmt.Sprintf("CREATE %sTABLE IF NOT EXISTS {%s} (\n  %s\n){engine}", kind, t.name, body))
		statements = append(statements, indexes...)
	}
	statements = append(statements, d.Upsert(fmt.Sprintf("INSERT INTO {state} VALUES (1, %d, (SELECT coalesce(max(seq), 0) FROM {revocations}), 0, 0)", version), "id", "id = 1"))
	words := d.replacer(prefix)
	for i, s := range statements {
		statements[i] = words.Replace(s)
	}
	return statements, nil
}

// ErrNoState means that the state table has lost its row.
var ErrNoState error = curable{errors.New("the state table is empty"), missing, "restart the service, which fills it, or " + runSchema}

// CheckState returns an error unless the state's version and {replica} are those
// of a database that can be used.
func CheckState(found int64, replica bool) error {
	switch {
	case found != version:
		return fmt.Errorf("the tables have schema version %d, and this release knows only version %d: upgrade slideauth, or use another prefix", found, version)
	case replica:
		return errors.New("the server is a replica, or read_only as one is, and may lag behind a logout: use the primary")
	}
	return nil
}

func (db *DB) ensureSchema(ctx context.Context, tables []string) error {
	statements, err := db.Dialect.Schema(db.Prefix)
	if err != nil {
		return err
	}
	// Of instances that create the tables at once, PostgreSQL fails all but one.
	// So what counts is whether the tables are there afterwards.
	var failure error
	for attempt := 0; ; attempt++ {
		switch err := db.checkSchema(ctx, tables); {
		case !is(err, missing):
			return err
		case attempt == 3 && is(failure, denied):
			return fmt.Errorf("the tables are missing, and this user may not create them: %w; %s", errors.Unwrap(failure), runSchema)
		case attempt == 3:
			return fmt.Errorf("creating the tables: %w", cmp.Or(failure, err))
		}
		_, failure = db.exec(ctx, statements...)
	}
}

// checkSchema tries every privilege now, with statements that change nothing,
// so that a missing one does not wait for the first logout to show.
func (db *DB) checkSchema(ctx context.Context, tables []string) error {
	states, err := Query(ctx, db, db.Op("SELECT version, {replica} FROM {state}"), Args{}, func(rows *sql.Rows) (found int64, err error) {
		var replica bool
		if err := rows.Scan(&found, &replica); err != nil {
			return 0, err
		}
		return found, CheckState(found, replica)
	})
	if err != nil {
		return err
	}
	if len(states) == 0 {
		return ErrNoState
	}
	var probes []string
	for _, table := range tables {
		if _, err := Query(ctx, db, db.Op("SELECT lapses_ms FROM "+table+" WHERE 1 = 0"), Args{}, Int); err != nil {
			return err
		}
		probes = append(probes, "INSERT INTO "+table+" SELECT * FROM "+table+" WHERE 1 = 0",
			"UPDATE "+table+" SET lapses_ms = 0 WHERE 1 = 0", "DELETE FROM "+table+" WHERE 1 = 0")
		if table == Revocations {
			probes = append(probes, "UPDATE {state} SET seq = 0 WHERE 1 = 0")
		}
	}
	if db.Dialect == SQLite { // it has no privileges, and a write would wait for the file
		return nil
	}
	// A primary that refuses writes for now still knows every logout.
	if _, err = db.exec(ctx, probes...); is(err, readOnly) {
		return nil
	}
	return err
}
