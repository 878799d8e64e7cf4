package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"unicode/utf8"

	"github.com/slideauth/slideauth/token"
)

// A userFile stands in for a database: a JSON object from user to a list of roles.
type userFile string

type userClaims struct {
	Roles []string `json:"roles,omitempty"`
}

// load is the claims loader. It reads the file each time, so that an edit counts.
func (f userFile) load(_ context.Context, user string) (token.Custom, error) {
	var roles map[string][]string
	if f != "" {
		text, err := os.ReadFile(string(f))
		if err != nil {
			return token.Custom{}, err
		}
		if !utf8.Valid(text) { // json would change a name silently, and its user would have no roles
			return token.Custom{}, fmt.Errorf("%s is in another encoding; save it as UTF-8", f)
		}
		if err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\uFEFF")), &roles); err != nil {
			return token.Custom{}, fmt.Errorf(`%s must be UTF-8 JSON such as {"ana": ["admin"]}: %w`, f, err)
		}
	}
	return token.NewCustom(userClaims{roles[user]})
}
