package sqlconn

import (
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"regexp"
)

// A Dialect is what one kind of database does in its own way.
type Dialect struct {
	// Name is the database's, for people.
	Name string

	quote string
	// words are what {these} stand for in a statement, beside the tables' names.
	words map[string]string
	// onConflict follows an INSERT, and takes the key's columns and the assignments.
	onConflict string
	// sweep deletes a batch of lapsed rows from {table}.
	sweep string
	// faults match an error's text, so that no driver need be linked to read it.
	faults map[fault]*regexp.Regexp
	// unbar is the cure for barred.
	unbar string
}

// A fault is a kind of error that has a cure.
type fault int

const (
	unknown   fault = iota
	contended       // nothing was done, and another try may pass
	broken          // the connection was lost
	missing         // there is no such table
	barred          // the schema or the file that holds the tables is out of reach
	denied
	readOnly
)

// The dialects. Each {now} is the database's clock in Unix milliseconds, which
// stands still during a statement.
var (
	Postgres = &Dialect{
		Name: "PostgreSQL", quote: `"`,
		words: map[string]string{
			"now":     "floor(date_part('epoch', statement_timestamp()) * 1000)::bigint",
			"replica": "pg_is_in_recovery()", "begin": "BEGIN", "commit": "COMMIT",
			"hash": "bytea", "bytes": "bytea", "unlogged": "UNLOGGED ", "engine": "",
		},
		onConflict: " ON CONFLICT (%s) DO UPDATE SET %s",
		sweep: "DELETE FROM {table} WHERE ctid = ANY (ARRAY (" +
			"SELECT ctid FROM {table} WHERE lapses_ms <= {now} ORDER BY lapses_ms LIMIT {batch} FOR UPDATE SKIP LOCKED))",
		faults: map[fault]*regexp.Regexp{
			contended: regexp.MustCompile(`SQLSTATE (40001|40P01|55P03)`),
			broken:    regexp.MustCompile(`SQLSTATE (08...|57P0.)|conn closed`),
			missing:   regexp.MustCompile(`SQLSTATE 42P01`),
			barred:    regexp.MustCompile(`SQLSTATE 3F000`),
			denied:    regexp.MustCompile(`SQLSTATE 42501`),
			readOnly:  regexp.MustCompile(`SQLSTATE 25006`),
		},
		unbar: "search_path must name a schema that exists, and on which this user has USAGE",
	}
	MySQL = &Dialect{
		Name: "MySQL", quote: "`",
		words: map[string]string{
			"now":     "(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000)",
			"replica": "@@read_only NOT IN ('0', 'OFF')", "begin": "START TRANSACTION",
			"commit": "COMMIT AND NO CHAIN NO RELEASE", // whatever completion_type says
			"hash":   "binary(32)", "bytes": "mediumblob", "unlogged": "", "engine": " ENGINE=InnoDB",
		},
		onConflict: " ON DUPLICATE KEY UPDATE %[2]s",
		sweep:      "DELETE FROM {table} WHERE lapses_ms <= {now} ORDER BY lapses_ms LIMIT {batch}",
		faults: map[fault]*regexp.Regexp{
			contended: regexp.MustCompile(`^Error (1020|1205|1213)\b`),
			broken:    regexp.MustCompile(`^Error (1053|1927|4031)\b|^invalid connection`),
			missing:   regexp.MustCompile(`^Error 1146\b`),
			denied:    regexp.MustCompile(`^Error (1044|1142|1143)\b`),
			readOnly:  regexp.MustCompile(`^Error (1290|1792|1836)\b`),
		},
	}
	SQLite = &Dialect{
		Name: "SQLite", quote: `"`,
		words: map[string]string{
			"now":     "CAST(round((julianday('now') - 2440587.5) * 86400000) AS integer)",
			"replica": "0", "begin": "BEGIN IMMEDIATE", "commit": "COMMIT",
			"hash": "blob", "bytes": "blob", "unlogged": "", "engine": "",
		},
		onConflict: " ON CONFLICT (%s) DO UPDATE SET %s",
		sweep:      "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE lapses_ms <= {now} LIMIT {batch})",
		faults: map[fault]*regexp.Regexp{
			contended: regexp.MustCompile(`database (table |schema )?is locked|SQLITE_BUSY|locking protocol`),
			missing:   regexp.MustCompile(`no such table`),
			barred:    regexp.MustCompile(`readonly database|unable to open database file`),
		},
		unbar: "let this user read and write the file, those beside it that end in -wal and -shm, and their directory, then restart",
	}
)

// ByScheme returns the dialect of a URL's scheme, or nil.
func ByScheme(scheme string) *Dialect {
	return map[string]*Dialect{"postgres": Postgres, "postgresql": Postgres, "mysql": MySQL, "sqlite": SQLite}[scheme]
}

// A stateError is what PostgreSQL's drivers return for the server's errors.
type stateError interface {
	error
	SQLState() string
}

func (d *Dialect) faultOf(err error) fault {
	if err == nil {
		return unknown
	}
	text := err.Error()
	if e, ok := errors.AsType[stateError](err); ok {
		text = "SQLSTATE " + e.SQLState()
	}
	for f, pattern := range d.faults {
		if pattern.MatchString(text) {
			return f
		}
	}
	_, network := errors.AsType[*net.OpError](err)
	if network || errors.Is(err, driver.ErrBadConn) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return broken
	}
	return unknown
}
