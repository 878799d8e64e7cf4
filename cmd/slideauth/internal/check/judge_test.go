package check

import (
	"fmt"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/config"
)

// These are the states that a test cannot readily put a real server in.
func TestJudgements(t *testing.T) {
	redis := func(facts ...string) func(*findings) {
		s := redisServer{facts: map[string]string{"maxmemory_policy": "noeviction", "aof_enabled": "1"}}
		for _, fact := range facts {
			name, value, _ := strings.Cut(fact, ":")
			s.facts[name] = value
		}
		return s.judge
	}
	etcd := func(status *clientv3.StatusResponse) func(*findings) {
		return func(fs *findings) { judgeEtcd(fs, "member", status) }
	}
	release := func(version string) func(*findings) { return etcd(&clientv3.StatusResponse{Version: version}) }
	call := func(took time.Duration) func(*findings) {
		return func(fs *findings) { (&checker{cfg: config.Config{}.WithEnv(nil)}).judgeSpeed(fs, took) }
	}
	for i, tc := range []struct {
		judge func(*findings)
		code  Code // empty for no finding
		says  string
	}{
		{redis("redis_version:6.0.20"), codeOldVersion, "6.0.20"},
		{redis("redis_version:6.2.0"), codeOldVersion, "min-replicas-to-write"},
		{redis("redis_version:6.2.6"), codeOldVersion, "min-replicas-to-write"},
		{redis("redis_version:6.2.7"), "", ""},
		{redis("redis_version:10.0.0"), "", ""},
		{redis("maxmemory:1000", "used_memory:901"), codeNearlyFull, "logins and logouts fail"},
		{redis("maxmemory:1000", "used_memory:900"), "", ""},
		{redis("maxmemory:0", "used_memory:900"), "", ""},
		{redis("maxmemory_policy:allkeys-lfu", "evicted_keys:7"), codeEviction, "evicted keys already (7)"},
		{release("3.3.27"), codeOldVersion, "older than 3.4"},
		{release("3.4.37"), codeOldVersion, "known faults"},
		{release("3.4.38"), "", ""},
		{release("3.5.0"), codeOldVersion, "corrupt"},
		{release("3.5.2"), codeOldVersion, "corrupt"},
		{release("3.5.3"), codeOldVersion, "known faults"},
		{release("3.5.22"), "", ""},
		{release("3.6.0-rc.1"), codeOldVersion, "known faults"},
		{release("3.6.2"), "", ""},
		{release("4.0.0"), "", ""},
		{etcd(&clientv3.StatusResponse{Errors: []string{"alarm:NOSPACE"}}), codeAlarm, "NOSPACE"},
		{etcd(&clientv3.StatusResponse{DbSize: 1800 << 20}), codeNearlyFull, "the default quota (2048 MiB)"},
		{etcd(&clientv3.StatusResponse{DbSize: 1800 << 20, DbSizeQuota: 8 << 30}), "", ""},
		{func(fs *findings) { judgeHistory(fs, longHistory, nil) }, codeCompaction, "never been compacted"},
		{call(126 * time.Millisecond), codeSlow, "126.0 ms, over half of backend_timeout (250ms)"},
		{call(125 * time.Millisecond), "", ""},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			fs := &findings{part: Store}
			if tc.judge(fs); tc.code == "" && len(fs.all) == 0 {
				return
			}
			if len(fs.all) != 1 || fs.all[0].Level != Warning || fs.all[0].Code != tc.code || !strings.Contains(fs.all[0].Message, tc.says) {
				t.Errorf("found %+v, want %q saying %q", fs.all, tc.code, tc.says)
			}
		})
	}
}
