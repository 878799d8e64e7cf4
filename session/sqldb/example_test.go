package sqldb_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"time"

	_ "modernc.org/sqlite"

	"github.com/slideauth/slideauth/auth"
	lockdb "github.com/slideauth/slideauth/locker/sqldb"
	"github.com/slideauth/slideauth/session/sqldb"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	ctx := context.Background()
	signer, _ := token.NewHMAC([]byte("an example's secret, of 32 bytes"))
	db, _ := sql.Open("sqlite", ":memory:") // the application's own
	db.SetMaxOpenConns(1)

	store, err := sqldb.New(ctx, sqldb.Config{DB: db})
	if err != nil {
		log.Fatal(err)
	}
	lock, err := lockdb.New(ctx, lockdb.Config{DB: db})
	if err != nil {
		log.Fatal(err)
	}
	a, err := auth.New(ctx, auth.Config{Signer: signer, Store: store, Locker: lock, BackendTimeout: time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	defer lock.Close()
	defer store.Close()
	defer a.Close()

	issued, _ := a.Login(ctx, auth.Login{Subject: "ana"})
	fmt.Println(a.Logout(ctx, issued.Claims))
	_, err = a.Authenticate(ctx, issued.Token)
	fmt.Println(auth.Code(err))
	// Output:
	// <nil>
	// session_revoked
}
