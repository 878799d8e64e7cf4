package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/etcdconn"
)

const (
	// defaultQuota stands in for the quota of servers that do not report theirs.
	defaultQuota = 2 << 30
	// longHistory is a number of revisions by which a cluster that compacts
	// has very likely done so.
	longHistory = 100_000
)

// etcdFixed has, for each series with known faults in watches or leases, the
// first release that mends them all.
var etcdFixed = []version{{3, 4, 38}, {3, 5, 22}, {3, 6, 2}}

func examineEtcd(ctx context.Context, fs *findings, url string) error {
	client, prefix, err := etcdconn.Open(ctx, url, fs.either(backendurl.EtcdLockPrefix, backendurl.EtcdStorePrefix))
	if err != nil {
		return err
	}
	defer client.Close()

	// The members come last, because one that is silent takes all the time left.
	if list, err := client.MemberList(ctx); err == nil { // it may be for root only
		voters := 0
		for _, m := range list.Members {
			if !m.IsLearner {
				voters++
			}
		}
		if voters < 3 {
			fs.warn(codeFewMembers, "etcd with fewer than three voting members stops when any one of them does", "run three or five members", client.Endpoints()...)
		}
	}
	switch first, err := etcdconn.Get(ctx, client, prefix, clientv3.WithRev(1)); {
	case err == nil:
		judgeHistory(fs, first.Header.Revision, client.Endpoints())
	case !errors.Is(err, rpctypes.ErrCompacted):
		return err
	}
	askEtcd(ctx, fs, client)
	return nil
}

// judgeHistory is for a cluster that still has its first revision. No call
// tells whether auto-compaction is on.
func judgeHistory(fs *findings, revision int64, servers []string) {
	f := Finding{
		Level: Warning, Code: codeCompaction, Servers: servers,
		Message: "the history has never been compacted; it grows with every refresh, and at the quota all writes fail",
		Fix:     "start etcd with --auto-compaction-mode=periodic --auto-compaction-retention=1h",
	}
	if revision < longHistory {
		f.Level, f.Message = Note, "the history is short and has not been compacted yet; auto-compaction is off by default"
	}
	fs.add(f)
}

func askEtcd(ctx context.Context, fs *findings, client *clientv3.Client) {
	addrs := client.Endpoints()
	statuses, errs := make([]*clientv3.StatusResponse, len(addrs)), make([]error, len(addrs))
	var asking sync.WaitGroup
	for i, addr := range addrs {
		asking.Go(func() { statuses[i], errs[i] = etcdStatus(ctx, client, addr) })
	}
	asking.Wait()
	for i, addr := range addrs {
		switch err := errs[i]; {
		case err == nil:
			judgeEtcd(fs, addr, statuses[i])
		case errors.Is(err, rpctypes.ErrPermissionDenied), errors.Is(err, rpctypes.ErrUserEmpty):
			fs.warn(codeUnchecked, "this user may not read a member's version, size and alarms", "look at them as root, with etcdctl endpoint status", addr)
		default:
			fs.warn(codeNodeDown, fmt.Sprintf("a member did not answer: %v", err), "bring it back before another fails", addr)
		}
	}
}

// etcdStatus dials first, since the client would wait out the deadline for a
// member that refuses connections, and not say why.
func etcdStatus(ctx context.Context, client *clientv3.Client, addr string) (*clientv3.StatusResponse, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	_ = conn.Close()
	return client.Status(ctx, addr)
}

func judgeEtcd(fs *findings, addr string, status *clientv3.StatusResponse) {
	if fault := etcdFault(status.Version); fault != "" {
		fs.warn(codeOldVersion, "etcd "+status.Version+" "+fault, "upgrade to 3.5.22, 3.6.2 or a later release", addr)
	}
	if len(status.Errors) > 0 {
		fs.warn(codeAlarm, "a member reports: "+strings.Join(status.Errors, "; "), "see etcdctl alarm list and etcdctl endpoint health", addr)
	}
	if quota := cmp.Or(status.DbSizeQuota, defaultQuota); status.DbSize > quota/10*8 {
		which := "its quota"
		if status.DbSizeQuota == 0 {
			which = "the default quota"
		}
		fs.warn(codeNearlyFull, fmt.Sprintf("the database has used over 80%% of %s (%d MiB), at which all writes fail", which, quota>>20),
			"compact and defragment it, or raise --quota-backend-bytes", addr)
	}
}

// etcdFault completes "etcd VERSION ...", or is empty for a sound release.
func etcdFault(text string) string {
	v, ok := parseVersion(text)
	switch {
	case !ok:
		return ""
	case v.before(version{3, 4, 0}):
		return "is older than 3.4, the oldest that is supported"
	case !v.before(version{3, 5, 0}) && v.before(version{3, 5, 3}):
		return "can corrupt its data"
	}
	for _, fixed := range etcdFixed {
		if v[0] == fixed[0] && v[1] == fixed[1] && v.before(fixed) {
			return "has known faults in its watches or leases, which can delay a logout or end a lock early"
		}
	}
	return ""
}
