// Package stored is the format in which the Redis and etcd stores keep their
// items. What one release wrote, every later one must read.
package stored

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/session"
)

// Version is in every key, as "v1", and in every JSON value.
const Version = 1

// TagAlphabet holds the characters of a Tag, in byte order.
const TagAlphabet = "-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz"

// Tag stands for a subject in keys. It has a fixed length and no separator or
// brace, so one subject's keys cannot be taken for another's.
func Tag(subject string) string {
	sum := sha256.Sum256([]byte(subject))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

// Millis returns t as Unix milliseconds, and the zero time as 0.
func Millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

// Time undoes Millis.
func Time(ms int64) time.Time {
	if t := time.UnixMilli(ms); ms != 0 && !t.IsZero() {
		return t
	}
	return time.Time{}
}

type revocation struct {
	Version int    `json:"v"`
	Subject string `json:"sub"`
	Session string `json:"sid,omitempty"`
	Epoch   int64  `json:"epoch,omitempty"`
	Until   int64  `json:"until"`
}

// EncodeRevocation returns r as JSON.
func EncodeRevocation(r session.Revocation) string {
	data, _ := json.Marshal(revocation{Version, r.Subject, r.SessionID, r.Epoch, Millis(r.Until)}) // strings and integers always marshal
	return string(data)
}

// DecodeRevocation undoes EncodeRevocation.
func DecodeRevocation(data []byte) (session.Revocation, error) {
	var r revocation
	err := json.Unmarshal(data, &r)
	if err := check(err, r.Version, r.Subject); err != nil {
		return session.Revocation{}, fmt.Errorf("stored revocation: %w", err)
	}
	return session.Revocation{Subject: r.Subject, SessionID: r.Session, Epoch: r.Epoch, Until: Time(r.Until)}, nil
}

// AddTo decodes a revocation into a batch, or counts it as unreadable.
func AddTo(b *session.Batch, data []byte) {
	if r, err := DecodeRevocation(data); err == nil {
		b.Revocations = append(b.Revocations, r)
	} else {
		b.Unreadable++
	}
}

type record struct {
	Version    int    `json:"v"`
	Subject    string `json:"sub"`
	ID         string `json:"sid"`
	Label      string `json:"label,omitempty"`
	Start      int64  `json:"start"`
	Generation int64  `json:"gen"`
	Seen       int64  `json:"seen"`
	Epoch      int64  `json:"epoch"`
	Expires    int64  `json:"exp"`
}

// EncodeRecord returns r as JSON.
func EncodeRecord(r session.Record) string {
	data, _ := json.Marshal(record{ // strings and integers always marshal
		Version, r.Subject, r.ID, r.Label, Millis(r.Start), r.Generation, Millis(r.SeenAt), r.Epoch, Millis(r.ExpiresAt),
	})
	return string(data)
}

// DecodeRecord undoes EncodeRecord.
func DecodeRecord(data []byte) (session.Record, error) {
	var r record
	err := json.Unmarshal(data, &r)
	if err := check(err, r.Version, r.Subject); err != nil {
		return session.Record{}, fmt.Errorf("stored session: %w", err)
	}
	if r.ID == "" {
		return session.Record{}, errors.New("stored session: it has no id")
	}
	return session.Record{
		Subject: r.Subject, ID: r.ID, Label: r.Label, Start: Time(r.Start),
		Generation: r.Generation, SeenAt: Time(r.Seen), Epoch: r.Epoch, ExpiresAt: Time(r.Expires),
	}, nil
}

func check(decodeErr error, version int, subject string) error {
	switch {
	case decodeErr != nil:
		return errors.New("it is malformed") // the decoder's own message can quote the value
	case version != Version:
		return fmt.Errorf("format version %d is unknown", version)
	case subject == "":
		return errors.New("it has no subject")
	}
	return nil
}
