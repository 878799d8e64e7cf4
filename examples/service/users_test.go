package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAUsersFileInAnotherEncodingIsRefused(t *testing.T) {
	for encoding, text := range map[string]string{"Latin-1": "{\"jos\xe9\": [\"admin\"]}", "UTF-16": "\xff\xfe{\x00}\x00"} {
		path := filepath.Join(t.TempDir(), "users.json")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := userFile(path).load(t.Context(), "josé"); err == nil || !strings.Contains(err.Error(), "save it as UTF-8") {
			t.Errorf("%s: got %v", encoding, err)
		}
	}
}
