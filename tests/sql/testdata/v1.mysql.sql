CREATE TABLE IF NOT EXISTS `slideauth_history` (
  seq bigint NOT NULL,
  mark bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (seq),
  INDEX `slideauth_history_lapses_ms` (lapses_ms)
) ENGINE=InnoDB;
CREATE TABLE IF NOT EXISTS `slideauth_locks` (
  name_key binary(32) NOT NULL,
  owner bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (name_key),
  INDEX `slideauth_locks_lapses_ms` (lapses_ms)
) ENGINE=InnoDB;
CREATE TABLE IF NOT EXISTS `slideauth_revocations` (
  subject_key binary(32) NOT NULL,
  id_key binary(32) NOT NULL,
  subject mediumblob NOT NULL,
  id mediumblob NOT NULL,
  epoch bigint NOT NULL,
  until_ms bigint NOT NULL,
  seq bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (subject_key, id_key),
  INDEX `slideauth_revocations_seq` (seq),
  INDEX `slideauth_revocations_lapses_ms` (lapses_ms)
) ENGINE=InnoDB;
CREATE TABLE IF NOT EXISTS `slideauth_sessions` (
  subject_key binary(32) NOT NULL,
  id_key binary(32) NOT NULL,
  subject mediumblob NOT NULL,
  id mediumblob NOT NULL,
  label mediumblob NOT NULL,
  start_ms bigint NOT NULL,
  generation bigint NOT NULL,
  seen_ms bigint NOT NULL,
  epoch bigint NOT NULL,
  expires_ms bigint NOT NULL,
  lapses_ms bigint NOT NULL,
  PRIMARY KEY (subject_key, id_key),
  INDEX `slideauth_sessions_lapses_ms` (lapses_ms)
) ENGINE=InnoDB;
CREATE TABLE IF NOT EXISTS `slideauth_state` (
  id bigint NOT NULL,
  version bigint NOT NULL,
  seq bigint NOT NULL,
  mark bigint NOT NULL,
  previous_mark bigint NOT NULL,
  PRIMARY KEY (id)
) ENGINE=InnoDB;
INSERT INTO `slideauth_state` VALUES (1, 1, (SELECT coalesce(max(seq), 0) FROM `slideauth_revocations`), 0, 0) ON DUPLICATE KEY UPDATE id = 1;
