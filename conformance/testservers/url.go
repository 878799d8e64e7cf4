package testservers

import (
	"net/url"
	"strings"
)

// setURL names nodes under scheme, with the deployment's credentials.
func (d *Deployment) setURL(scheme string, nodes []*Node, path string, query url.Values) {
	addrs := make([]string, len(nodes))
	for i, n := range nodes {
		addrs[i] = n.Addr
	}
	u := url.URL{Scheme: scheme, Host: strings.Join(addrs, ","), Path: path, RawQuery: query.Encode()}
	if d.Password != "" {
		u.User = url.UserPassword(d.Username, d.Password)
	}
	d.url = u.String()
}

// splitURL cuts a URL around its list of hosts, which net/url does not accept.
func splitURL(raw string) (head, hosts, tail string) {
	scheme, rest, ok := strings.Cut(raw, "://")
	if !ok {
		return raw, "", ""
	}
	if i := strings.IndexAny(rest, "/?"); i >= 0 {
		rest, tail = rest[:i], rest[i:]
	}
	i := strings.LastIndex(rest, "@") + 1
	return scheme + "://" + rest[:i], rest[i:], tail
}

func withPrefix(raw, prefix string) string {
	base, query, _ := strings.Cut(raw, "?")
	var params []string
	for param := range strings.SplitSeq(query, "&") {
		if param != "" && !strings.HasPrefix(param, "prefix=") {
			params = append(params, param)
		}
	}
	return base + "?" + strings.Join(append(params, "prefix="+url.QueryEscape(prefix)), "&")
}

func port(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }
