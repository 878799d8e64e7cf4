//go:build unix && !aix && !solaris

package filelock

import (
	"context"
	"errors"
	"net/url"

	"github.com/slideauth/slideauth/locker"
)

func init() { locker.Register("filelock", open) }

func open(_ context.Context, rawURL string) (locker.Handle, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Host != "" || u.User != nil || u.Path == "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("the URL must be filelock:///absolute/directory, with three slashes")
	}
	l, err := New(u.Path)
	if err != nil {
		return nil, err
	}
	return l, nil
}
