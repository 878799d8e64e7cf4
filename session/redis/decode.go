package redis

import (
	"errors"
	"strconv"
	"time"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/stored"
)

// decodeState reads the first stateFields of a reply, and returns beside the
// state those of its marks that the feed may lack. An unreadable mark is an
// error: a state without it would show the session live.
func decodeState(subject, id string, fields []string) (state session.State, unsent []mark, err error) {
	var d decoder
	state.Record = session.Record{
		Subject: subject, ID: id,
		Generation: d.number(fields[0]), SeenAt: d.time(fields[1]), Epoch: d.number(fields[2]),
		ExpiresAt: d.time(fields[3]), Start: d.time(fields[4]), Label: fields[5],
	}
	for i, id := range []string{id, ""} {
		fields := fields[recordFields+i*markFields:]
		if fields[0] == "" && fields[1] == "" {
			continue
		}
		m := d.mark(subject, id, fields)
		state.Revocations = append(state.Revocations, m.Revocation)
		if m.unsent != "" {
			unsent = append(unsent, m)
		}
	}
	if d.err != nil {
		return session.State{}, nil, d.err
	}
	return state, unsent, nil
}

// A decoder reads stored numbers, and remembers whether any was malformed.
type decoder struct{ err error }

func (d *decoder) number(text string) int64 {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		d.err = errors.New("redis store: a stored revocation is malformed; does something else write under this prefix?")
	}
	return n
}

func (d *decoder) time(text string) time.Time { return stored.Time(d.number(text)) }

func (d *decoder) mark(subject, id string, fields []string) mark {
	m := mark{
		Revocation: session.Revocation{Subject: subject, SessionID: id, Epoch: d.number(fields[0]), Until: d.time(fields[1])},
		unsent:     fields[2],
	}
	if m.unsent != "" {
		m.ttlMillis = max(d.number(fields[3]), 0) + 1 // Redis rounds it down
	}
	return m
}
