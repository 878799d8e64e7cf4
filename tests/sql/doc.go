// Package sql tests the SQL locks and stores together, so that they share their
// servers, and on a SQLite driver that nothing shipped requires.
package sql
