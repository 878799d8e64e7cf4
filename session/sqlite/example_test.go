package sqlite_test

import (
	"context"
	"fmt"

	"github.com/slideauth/slideauth/session"
	_ "github.com/slideauth/slideauth/session/sqlite"
)

// The choice of driver is the program's, and this one has made none.
func Example_noDriver() {
	_, err := session.Open(context.Background(), "sqlite:auth.db")
	fmt.Println(err)
	// Output:
	// open sqlite:auth.db: the program has no database/sql driver named sqlite or sqlite3: add import _ "modernc.org/sqlite", or import _ "github.com/mattn/go-sqlite3"
}
