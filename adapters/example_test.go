package adapters_test

import (
	"fmt"
	"log"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func ExampleDescribe() {
	p := adapters.Describe(fmt.Errorf("a detail for the log: %w", auth.ErrExpired))
	fmt.Println(p.Status, p.Code, p.Message)
	// Output: 401 token_expired The token has expired.
}

func ExampleRule() {
	custom, err := token.NewCustom(map[string]any{"roles": []string{"editor"}, "scope": "posts:read"})
	if err != nil {
		log.Fatal(err)
	}
	claims := token.Claims{Subject: "alice", Custom: custom}

	fmt.Println(adapters.Role("admin", "editor")(claims))
	fmt.Println(adapters.Scope("posts:read", "posts:write")(claims))
	// Output:
	// true
	// false
}
