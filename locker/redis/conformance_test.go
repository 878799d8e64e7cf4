package redis_test

import (
	"context"
	"net/url"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/locktest"
	redislock "github.com/slideauth/slideauth/locker/redis"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	byURL := func(start func(testing.TB) *testservers.Deployment) func(*testing.T) {
		return func(t *testing.T) { conformance.Locker(t, locktest.ByURL(t, start(t))) }
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Single": byURL(testservers.Redis),
		"TLS":    byURL(testservers.RedisTLS),
		"Sentinel": func(t *testing.T) {
			d := testservers.RedisSentinelAuth(t)
			conformance.Locker(t, locktest.ByURL(t, d))
			t.Run("AsOneServer", func(t *testing.T) {
				d.RequireFaults(t)
				_, rawQuery, _ := strings.Cut(d.URL(), "?")
				q, _ := url.ParseQuery(rawQuery)
				user := url.UserPassword(q.Get("sentinel_username"), q.Get("sentinel_password"))
				locktest.Refused(testkit.Context(t), t, "redis://"+user.String()+"@"+d.Sentinels[0].Addr, "use redis+sentinel://")
			})
		},
		"Client": func(t *testing.T) {
			conformance.Locker(t, locktest.ByClient(t, testservers.Redis(t), func(addrs []string) (locker.Handle, error) {
				return over(redis.NewClient(&redis.Options{Addr: addrs[0]})) // it ignores deadlines
			}))
		},
		"Cluster": func(t *testing.T) {
			d := testservers.RedisCluster(t)
			t.Run("Client", func(t *testing.T) {
				d.RequireFaults(t) // the user's own may need TLS
				conformance.Locker(t, conformance.LockerHarness{Open: func(context.Context) (locker.Handle, error) {
					return over(redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{d.Nodes[0].Addr}, RouteRandomly: true}))
				}})
			})
			t.Run("Braces", func(t *testing.T) { testBraces(t, d) })
			t.Run("AsOneServer", func(t *testing.T) {
				d.RequireFaults(t)
				locktest.Refused(testkit.Context(t), t, "redis://"+d.Nodes[0].Addr, "use redis+cluster://")
			})
			t.Run("URL", func(t *testing.T) { conformance.Locker(t, locktest.ByURL(t, d)) })
		},
	})
}

func over(client redis.UniversalClient) (locker.Handle, error) {
	l, err := redislock.New(redislock.Config{Client: client})
	return locktest.Owning(l, client), err
}

// testBraces would meet CROSSSLOT if a lock's two keys were in different slots.
func testBraces(t *testing.T, d *testservers.Deployment) {
	for _, prefix := range []string{"plain:", "{tag}:", "a{tag}b{other}", "}", "{{tag}}"} {
		l := locktest.Open(t, d.URLWithPrefix(testkit.Prefix()+prefix))
		for _, key := range []string{"plain", "{a}", "x{a}y{b}", "{}", "{}{a}", "{", "}", "}{", "{{a}}", "a}b{c}", "{1}owner:a"} {
			lock := locktest.Win(t, l, key, locktest.Long)
			locktest.Lose(t, l, key, locktest.Long)
			locktest.Unlock(t, lock)
			locktest.Unlock(t, locktest.Win(t, l, key, locktest.Long))
		}
	}
	for _, prefix := range []string{"{", "a{b", "{}", "{}{a}"} {
		locktest.Refused(testkit.Context(t), t, d.URLWithPrefix(prefix), "opens no hash tag")
	}
}
