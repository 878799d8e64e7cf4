package client

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"strings"
)

// overtakes reports whether offered should replace held, though both succeed sent: a
// reissue that changed something has raced with a refresh that changed nothing.
// Tokens that are not our JWTs never do.
func overtakes(offered, held, sent string) bool {
	o, h, s := peek(offered), peek(held), peek(sent)
	return s.session != "" && o.session == s.session && h.session == s.session &&
		o.generation == h.generation && maps.Equal(h.content, s.content) && !maps.Equal(o.content, s.content)
}

// A payload is read unverified. Its values are JSON.
type payload struct {
	session, generation string
	content             map[string]string // what a plain refresh copies
}

func peek(token string) (p payload) {
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	var claims map[string]json.RawMessage
	if data, err := base64.RawURLEncoding.DecodeString(encoded); err != nil || json.Unmarshal(data, &claims) != nil {
		return p
	}
	p.content = map[string]string{}
	for name, value := range claims {
		switch name {
		case "sa_sid":
			p.session = string(value)
		case "sa_gen":
			p.generation = string(value)
		case "iat", "sa_ms", "exp":
		default:
			p.content[name] = string(value)
		}
	}
	return p
}
