CREATE TABLE IF NOT EXISTS "slideauth_history" (
  seq bigint NOT NULL,
  mark bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (seq)
);
CREATE INDEX IF NOT EXISTS "slideauth_history_lapses_ms" ON "slideauth_history" (lapses_ms);
CREATE TABLE IF NOT EXISTS "slideauth_locks" (
  name_key blob NOT NULL,
  owner bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (name_key)
);
CREATE INDEX IF NOT EXISTS "slideauth_locks_lapses_ms" ON "slideauth_locks" (lapses_ms);
CREATE TABLE IF NOT EXISTS "slideauth_revocations" (
  subject_key blob NOT NULL,
  id_key blob NOT NULL,
  subject blob NOT NULL,
  id blob NOT NULL,
  epoch bigint NOT NULL,
  until_ms bigint NOT NULL,
  seq bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (subject_key, id_key)
);
CREATE INDEX IF NOT EXISTS "slideauth_revocations_seq" ON "slideauth_revocations" (seq);
CREATE INDEX IF NOT EXISTS "slideauth_revocations_lapses_ms" ON "slideauth_revocations" (lapses_ms);
CREATE TABLE IF NOT EXISTS "slideauth_sessions" (
  subject_key blob NOT NULL,
  id_key blob NOT NULL,
  subject blob NOT NULL,
  id blob NOT NULL,
  label blob NOT NULL,
  start_ms bigint NOT NULL,
  generation bigint NOT NULL,
  seen_ms bigint NOT NULL,
  epoch bigint NOT NULL,
  expires_ms bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (subject_key, id_key)
);
CREATE INDEX IF NOT EXISTS "slideauth_sessions_lapses_ms" ON "slideauth_sessions" (lapses_ms);
CREATE TABLE IF NOT EXISTS "slideauth_state" (
  id bigint NOT NULL,
  version bigint NOT NULL,
  seq bigint NOT NULL,
  mark bigint NOT NULL,
  previous_mark bigint NOT NULL,
  PRIMARY KEY (id)
);
INSERT INTO "slideauth_state" VALUES (1, 1, (SELECT coalesce(max(seq), 0) FROM "slideauth_revocations"), 0, 0) ON CONFLICT (id) DO UPDATE SET id = 1;
