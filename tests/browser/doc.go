// Package browser tests the browser module and the example service's page in
// headless Chromium.
package browser
