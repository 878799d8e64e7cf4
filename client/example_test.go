package client_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/slideauth/slideauth/client"
)

func Example() {
	service := startService() // it refreshes tokens that are two hours old
	defer service.close()
	origin, savedToken := service.URL, ""
	saveToken := func(_ context.Context, token string) error {
		savedToken = token // a real program writes it to a keychain or a private file
		fmt.Println("saved a token")
		return nil
	}

	holder, err := client.NewHolder(client.HolderConfig{Token: savedToken, Save: saveToken})
	if err != nil {
		log.Fatal(err)
	}
	transport, err := client.NewTransport(client.Config{Origin: origin, Holder: holder})
	if err != nil {
		log.Fatal(err)
	}
	httpClient := &http.Client{Transport: transport}

	call := func(path string) {
		resp, err := httpClient.Get(origin + path)
		if err != nil {
			log.Fatal(err)
		}
		defer resp.Body.Close()
		_, _ = io.Copy(os.Stdout, resp.Body)
	}
	call("/login")
	service.advance(3 * time.Hour)
	call("/me")
	call("/me")
	// Output:
	// saved a token
	// saved a token
	// alice, generation 0
	// alice, generation 1
}
