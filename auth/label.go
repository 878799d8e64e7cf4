package auth

import (
	"strconv"
	"strings"
)

// A device is all that a record says of a session beyond its times. It is kept
// in the record's label, the one free text that every Store has: the label alone
// if there is nothing else, and otherwise four lines after devicePrefix.
type device struct {
	era                       int64
	address, userAgent, label string
}

const (
	devicePrefix = "slideauth:"

	maxLabelBytes   = 256
	maxAddressBytes = 64
)

func deviceOf(l Login, era int64) device {
	oneLine := func(text string, limit int) string { return strings.ReplaceAll(cut(text, limit), "\n", " ") }
	return device{era, oneLine(l.Address, maxAddressBytes), oneLine(l.UserAgent, maxLabelBytes), cut(l.Label, maxLabelBytes)}
}

// cut also copies, since some frameworks reuse a request's strings.
func cut(text string, limit int) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), limit)], ""))
}

func (d device) encode() string {
	if d == (device{label: d.label}) && !strings.HasPrefix(d.label, devicePrefix) {
		return d.label
	}
	return devicePrefix + strings.Join([]string{strconv.FormatInt(d.era, 10), d.address, d.userAgent, d.label}, "\n")
}

func decodeDevice(label string) device {
	if rest, ok := strings.CutPrefix(label, devicePrefix); ok {
		lines := strings.SplitN(rest, "\n", 4)
		if era, err := strconv.ParseInt(lines[0], 10, 64); err == nil && len(lines) == 4 {
			return device{era, lines[1], lines[2], lines[3]}
		}
	}
	return device{label: label}
}
