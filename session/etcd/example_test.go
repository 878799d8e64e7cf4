package etcd_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/etcd"
)

// Importing the package lets session.Open, and so a configuration file, name etcd.
func Example() {
	fmt.Println(slices.Contains(session.Schemes(), "etcd"))
	// Output: true
}

// New takes a client that you own.
func ExampleNew() {
	client, err := clientv3.New(clientv3.Config{Endpoints: strings.Split(os.Getenv("ETCD_ENDPOINTS"), ",")})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	store, err := etcd.New(etcd.Config{Client: client, Prefix: "shop/"})
	if err != nil {
		log.Fatal(err)
	}

	// Most programs only pass the store on, as auth.Config.Store.
	states, err := store.List(context.Background(), "alice")
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range states {
		fmt.Println(s.Record.ID, s.Record.Label)
	}
}
