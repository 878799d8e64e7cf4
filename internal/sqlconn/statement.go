package sqlconn

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Args are the values of a statement's $names.
type Args struct {
	Ints map[string]int64
	// Bytes are never sent as text, which a database would convert or refuse.
	Bytes map[string]string
}

// Key returns what stands for a name in an index. Collations fold case, accents
// and trailing spaces, and an index entry has a size limit.
func Key(name string) string {
	sum := sha256.Sum256([]byte(name))
	return string(sum[:])
}

// Millis returns a TTL rounded up, with one more for the part of a millisecond
// that {now} leaves out.
func Millis(ttl time.Duration) int64 { return (ttl - 1).Milliseconds() + 2 }

// An Op is one atomic step: a query, or some writes and then a query.
type Op []statement

// A statement is SQL cut at its $names, of which there is one less than of texts.
type statement struct{ texts, names []string }

var argument = regexp.MustCompile(`\$[a-z_]+`)

// Op compiles statements that have {tables}, {words} and $names in them.
func (db *DB) Op(statements ...string) Op {
	var op Op
	for _, text := range statements {
		text = strings.Join(strings.Fields(db.words.Replace(text)), " ")
		op = append(op, statement{argument.Split(text, -1), argument.FindAllString(text, -1)})
	}
	return op
}

// Upsert returns an INSERT that makes the assignments to a row with the same key.
// MySQL lets each assignment see those before it, so one that reads a column
// must come before the one that sets it.
func (d *Dialect) Upsert(insert, key string, assignments ...string) string {
	return insert + fmt.Sprintf(d.onConflict, key, strings.Join(assignments, ", "))
}

// bind returns the text to send, and its parameters. MySQL and SQLite get number
// and hex literals in their place, which no value can break out of: parameters
// would cost MySQL a round trip, and some SQLite drivers send empty bytes as NULL.
func (s statement) bind(d *Dialect, args Args) (string, []any) {
	var text strings.Builder
	var parameters []any
	places := map[string]string{}
	for i, name := range s.names {
		if places[name] == "" {
			number, isInt := args.Ints[name[1:]]
			data, isBytes := args.Bytes[name[1:]]
			switch {
			case isInt == isBytes:
				panic("sqlconn: there must be one value for " + name)
			case d != Postgres && isInt:
				places[name] = "(" + strconv.FormatInt(number, 10) + ")"
			case d != Postgres:
				places[name] = "X'" + hex.EncodeToString([]byte(data)) + "'"
			case isInt:
				parameters = append(parameters, number)
				places[name] = "$" + strconv.Itoa(len(parameters)) + "::bigint"
			default:
				parameters = append(parameters, []byte(data))
				places[name] = "$" + strconv.Itoa(len(parameters)) + "::bytea"
			}
		}
		text.WriteString(s.texts[i])
		text.WriteString(places[name])
	}
	text.WriteString(s.texts[len(s.names)])
	return text.String(), parameters
}
