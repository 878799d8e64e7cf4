// Package service tests examples/service as a process of its own.
package service
