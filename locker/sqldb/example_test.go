package sqldb_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"time"

	_ "modernc.org/sqlite"

	"github.com/slideauth/slideauth/locker/sqldb"
)

func Example() {
	ctx := context.Background()
	db, _ := sql.Open("sqlite", ":memory:") // the application's own
	db.SetMaxOpenConns(1)
	locks, err := sqldb.New(ctx, sqldb.Config{DB: db, Prefix: "auth_"})
	if err != nil {
		log.Fatal(err)
	}
	defer locks.Close()

	for range 2 {
		_, err := locks.TryLock(ctx, "key", time.Minute)
		fmt.Println(err)
	}
	// Output:
	// <nil>
	// lock is held
}
