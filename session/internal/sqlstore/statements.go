package sqlstore

import (
	"fmt"

	"github.com/slideauth/slideauth/internal/sqlconn"
)

// The reads subtract {now}, which keeps a planner off the sweep's index.

// everyRow overrides MySQL's sql_select_limit, which would drop rows without a word.
const everyRow = " LIMIT 2147483647"

// states selects from a table of sessions, with the revocations of each and of its subject.
func states(table string) string {
	return `SELECT s.id, s.label, s.start_ms, s.generation, s.seen_ms, s.epoch, s.expires_ms, own.until_ms, whole.epoch, whole.until_ms
		FROM ` + table + ` s
		LEFT JOIN {revocations} own ON own.subject_key = $subject_key AND own.id_key = s.id_key AND own.lapses_ms - {now} > 0
		LEFT JOIN {revocations} whole ON whole.subject_key = $subject_key AND whole.id_key = $no_id_key AND whole.lapses_ms - {now} > 0
		WHERE s.subject_key = $subject_key`
}

func listOp(db *sqlconn.DB) sqlconn.Op {
	return db.Op(states("{sessions}") + " AND s.lapses_ms - {now} > 0" + everyRow)
}

// replace assigns value to a column if the condition holds or the row has lapsed.
func replace(table, column, value, condition string) string {
	return fmt.Sprintf("%[2]s = CASE WHEN %[1]s.lapses_ms <= {now} OR %[4]s THEN %[3]s ELSE %[1]s.%[2]s END", table, column, value, condition)
}

func greatest(table, column, value string) string {
	return replace(table, column, value, fmt.Sprintf("%s.%s < %s", table, column, value))
}

// raiseOp is session.Record.Merge.
func raiseOp(db *sqlconn.DB) sqlconn.Op {
	const t = sqlconn.Sessions
	raise := db.Dialect.Upsert(`INSERT INTO {sessions} (subject_key, id_key, subject, id, label, start_ms, generation, seen_ms, epoch, expires_ms, lapses_ms)
		VALUES ($subject_key, $id_key, $subject, $id, $label, $start, $generation, $seen, $epoch, $expires, {now} + $ttl)`, "subject_key, id_key",
		replace(t, "label", "$label", "length({sessions}.label) = 0"),
		replace(t, "start_ms", "$start", "{sessions}.start_ms = $never"),
		replace(t, "seen_ms", "$seen", "{sessions}.generation < $generation"),
		greatest(t, "generation", "$generation"),
		greatest(t, "epoch", "$epoch"),
		greatest(t, "expires_ms", "$expires"),
		greatest(t, "lapses_ms", "{now} + $ttl"))
	if db.Dialect == sqlconn.Postgres {
		return db.Op("WITH raised AS (" + raise + " RETURNING *) " + states("raised"))
	}
	return db.Op(raise, states("{sessions}")+" AND s.id_key = $id_key")
}

// revokeOp is session.Revocation.After. It numbers the revocation from the
// state's row, which stays locked until the commit, so that numbers become
// visible in their order. The position that it replaces goes into the history.
func revokeOp(db *sqlconn.DB) sqlconn.Op {
	const t = sqlconn.Revocations
	const advance = "UPDATE {state} SET seq = seq + 1, previous_mark = mark, mark = $mark WHERE id = 1"
	state := "{state}"
	if db.Dialect == sqlconn.Postgres {
		state = "advanced"
	}
	seq, previous := "(SELECT seq FROM "+state+")", "(SELECT previous_mark FROM "+state+")"
	remember := db.Dialect.Upsert("INSERT INTO {history} (seq, mark, lapses_ms) VALUES ("+seq+" - 1, "+previous+", {now} + $memory)", "seq",
		"mark = "+previous, "lapses_ms = {now} + $memory")
	revoke := db.Dialect.Upsert(`INSERT INTO {revocations} (subject_key, id_key, subject, id, epoch, until_ms, seq, lapses_ms)
		VALUES ($subject_key, $id_key, $subject, $id, $epoch, $until, `+seq+`, {now} + $ttl)`, "subject_key, id_key",
		`epoch = CASE WHEN {revocations}.lapses_ms <= {now} OR {revocations}.epoch < $epoch OR length($id) > 0 THEN $epoch
			WHEN {revocations}.epoch < 9223372036854775807 THEN {revocations}.epoch + 1 ELSE {revocations}.epoch END`,
		greatest(t, "until_ms", "$until"),
		"seq = "+seq,
		greatest(t, "lapses_ms", "{now} + $ttl"))
	if db.Dialect != sqlconn.Postgres {
		return db.Op(advance, remember, revoke, "SELECT epoch, until_ms FROM {revocations} WHERE subject_key = $subject_key AND id_key = $id_key")
	}
	// The commit waits for the disk even on a server whose others do not.
	return db.Op(`WITH advanced AS (` + advance + ` RETURNING seq, previous_mark, pg_notify('{prefix}` + channel + `', '')::text,
			set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'local'), true)),
		remembered AS (` + remember + `) ` + revoke + ` RETURNING epoch, until_ms`)
}

// pollOp reads, in one snapshot, the state, whether it descends from a position,
// and a page of revocations. With none to send there is one row, of NULLs for them.
func pollOp(db *sqlconn.DB) sqlconn.Op {
	return db.Op(`SELECT s.version, {replica}, s.seq, s.mark,
			s.seq = $seq AND s.mark = $mark OR s.seq > $seq AND EXISTS (SELECT 1 FROM {history} h WHERE h.seq = $seq AND h.mark = $mark),
			r.seq, r.subject, r.id, r.epoch, r.until_ms
		FROM {state} s LEFT JOIN (
			SELECT seq, subject, id, epoch, until_ms FROM {revocations} WHERE seq > $after AND lapses_ms - {now} > 0 ORDER BY seq LIMIT ` + fmt.Sprint(feedPage) + `
		) r ON r.seq <= s.seq` + everyRow)
}
