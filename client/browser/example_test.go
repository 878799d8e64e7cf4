package browser_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/slideauth/slideauth/client/browser"
)

func Example() {
	mux := http.NewServeMux()
	mux.Handle("GET /slideauth.js", browser.Handler())

	request := httptest.NewRequest(http.MethodGet, "/slideauth.js", nil)
	first, second := httptest.NewRecorder(), httptest.NewRecorder()
	mux.ServeHTTP(first, request)
	request.Header.Set("If-None-Match", first.Header().Get("ETag"))
	mux.ServeHTTP(second, request)
	fmt.Println(first.Code, first.Header().Get("Content-Type"))
	fmt.Println(second.Code)
	// Output:
	// 200 text/javascript; charset=utf-8
	// 304
}
