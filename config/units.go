package config

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Off is the Duration or Size that is written as "off" or 0. The zero value
// cannot say that, since it asks for the default.
const Off = -1

// A Duration is a time.Duration that is written with a unit: 250ms, 30s, 15m,
// 2h, 30d or 1d12h. A day is 24 hours.
type Duration time.Duration

// A Size is a number of bytes that is written with a unit: 512KiB, 32MiB or 1GB.
type Size int64

const day = 24 * time.Hour

var durationUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "ms": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": day, "day": day, "days": day,
}

var sizeUnits = map[string]Size{
	"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30,
}

var (
	// bareNumber is too short to be much of a secret, so an error may quote it.
	bareNumber = regexp.MustCompile(`^\d{1,10}(\.\d{1,3})?$`)
	term       = regexp.MustCompile(`^(\d+)(\.\d+)?\s*(\pL+)\s*`)
)

// parseQuantity adds up terms such as "1h" and "30 m". Its errors offer the
// examples, or the spellings of a bare number, in which # stands for it.
func parseQuantity[T ~int64](text string, units map[string]T, examples, spellings string) (T, error) {
	text = strings.Join(strings.Fields(strings.ToLower(trim(text))), " ")
	switch {
	case text == "":
		return 0, nil
	case text == "off" || text == "none" || text == "false" || text == "0":
		return Off, nil
	case text[0] == '-':
		return 0, errors.New("must not be negative")
	case bareNumber.MatchString(text):
		return 0, errors.New("needs a unit: write " + strings.ReplaceAll(spellings, "#", text))
	}
	var sum T
	for text != "" {
		m := term.FindStringSubmatch(text)
		if m == nil || units[m[3]] == 0 {
			return 0, errors.New("must be " + examples)
		}
		unit := units[m[3]]
		whole, err := strconv.ParseInt(m[1], 10, 64)
		if err != nil || T(whole) >= (math.MaxInt64-sum)/unit {
			return 0, errors.New("is too large")
		}
		fraction, _ := strconv.ParseFloat("0"+m[2], 64)
		sum += T(whole)*unit + T(math.Round(fraction*float64(unit)))
		text = text[len(m[0]):]
	}
	if sum == 0 {
		return Off, nil
	}
	return sum, nil
}

// UnmarshalText refuses a number with no unit, other than 0.
func (d *Duration) UnmarshalText(text []byte) error {
	value, err := parseQuantity(string(text), durationUnits,
		"a duration such as 250ms, 30s, 15m, 1.5h or 30d", "#s for seconds, #m for minutes, #h for hours or #d for days")
	if err == nil {
		*d = Duration(value)
	}
	return err
}

// String returns the form that UnmarshalText reads, which for zero is empty.
func (d Duration) String() string {
	rest := time.Duration(d)
	switch {
	case d == Off:
		return "off"
	case d < 0:
		return rest.String()
	}
	var text string
	for _, name := range []string{"d", "h", "m", "s", "ms", "ns"} {
		if n := rest / durationUnits[name]; n > 0 && (name != "d" || n > 1) { // 24h reads better than 1d
			text += strconv.FormatInt(int64(n), 10) + name
			rest %= durationUnits[name]
		}
	}
	return text
}

// MarshalText returns what String does.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText refuses a number with no unit, other than 0.
func (s *Size) UnmarshalText(text []byte) error {
	value, err := parseQuantity(string(text), sizeUnits, "a size such as 512KiB or 32MiB, or off", "#B, #KiB or #MiB")
	if err == nil {
		*s = value
	}
	return err
}

// String returns the form that UnmarshalText reads, which for zero is empty.
func (s Size) String() string {
	switch s {
	case 0:
		return ""
	case Off:
		return "off"
	}
	for _, name := range []string{"GiB", "MiB", "KiB"} {
		if unit := sizeUnits[strings.ToLower(name)]; s%unit == 0 {
			return strconv.FormatInt(int64(s/unit), 10) + name
		}
	}
	return strconv.FormatInt(int64(s), 10) + "B"
}

// MarshalText returns what String does.
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
