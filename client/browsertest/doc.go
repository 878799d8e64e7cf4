// Package browsertest tests the browser module and the example service's page in
// headless Chromium. It is a module of its own, so that chromedp stays out of
// the library's dependencies.
package browsertest
