package etcd_test

import (
	"context"
	"fmt"
	"log"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/etcd"
	"github.com/slideauth/slideauth/token"
)

// Importing the package registers its scheme.
func Example() {
	lock, err := locker.Open(context.Background(), "etcd://e1.internal,e2.internal,e3.internal?tls_ca=/etc/etcd/ca.crt")
	if err != nil {
		log.Fatal(err)
	}
	defer lock.Close()
}

func ExampleNew() {
	client, err := clientv3.New(clientv3.Config{
		Endpoints: []string{"127.0.0.1:2379"},
		// Without pings, a frozen member gets its share of the calls for ever.
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: 3 * time.Second,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	lock, err := etcd.New(etcd.Config{Client: client, Prefix: "shop/lock/"})
	if err != nil {
		log.Fatal(err)
	}

	signer, err := token.NewHMAC([]byte("a secret of thirty-two bytes or more"))
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	a, err := auth.New(ctx, auth.Config{Signer: signer, Locker: lock})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	// Nothing asks for the lock until a token is due.
	issued, _ := a.Login(ctx, auth.Login{Subject: "alice"})
	res, err := a.Authenticate(ctx, issued.Token)
	fmt.Println(res.Claims.Subject, err)
	// Output: alice <nil>
}
