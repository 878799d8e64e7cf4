package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/redisconn"
)

// A redisServer is what one server says of itself.
type redisServer struct {
	addr string
	// facts has INFO's fields, and "save" if CONFIG is allowed. What the server
	// would not tell is missing.
	facts map[string]string
	// err is set if it did not answer.
	err error
}

// A redisNode is a client of one server.
type redisNode interface {
	redis.Cmdable
	Options() *redis.Options
}

func examineRedis(ctx context.Context, fs *findings, url string) error {
	client, _, err := redisconn.Open(ctx, url)
	if err != nil {
		return err
	}
	defer client.Close()
	var nodes []redisNode
	switch c := client.(type) {
	case redisNode:
		nodes = append(nodes, c)
	case *redis.ClusterClient:
		var mu sync.Mutex
		err = c.ForEachShard(ctx, func(_ context.Context, node *redis.Client) error {
			mu.Lock()
			defer mu.Unlock()
			nodes = append(nodes, node)
			return nil
		})
	}
	scheme := backendurl.Scheme(url)
	for _, s := range askRedis(ctx, nodes) {
		if _, _, err := net.SplitHostPort(s.addr); err != nil {
			s.addr = "the master" // a Sentinel client has a stand-in for an address
		}
		s.judge(fs)
		if strings.HasPrefix(scheme, "redis+") && s.facts["role"] == "master" && s.facts["connected_slaves"] == "0" {
			fs.warn(codeNoReplica, "a master has no replica, so nothing can take over from it", "add a replica, or bring it back", s.addr)
		}
	}
	return err
}

// judgePrefix needs no server, and is done for the lock even if it shares the store's.
func judgePrefix(fs *findings, url string) {
	if u, err := backendurl.Parse(url); err == nil && u.Scheme == "redis+cluster" && redisconn.Tagged(u.Query["prefix"]) {
		fs.warn(codeOneSlot, "the prefix has a hash tag, so every key is in one slot: while that slot moves, "+
			fs.either("no token is refreshed", "every login and logout fails"),
			fs.either("leave the braces out of the prefix", "move that slot only in a quiet hour; a new deployment should leave the braces out of the prefix"))
	}
}

func examineRedlock(ctx context.Context, fs *findings, url string) error {
	u, err := backendurl.Parse(url)
	if err != nil {
		return err
	}
	nodes, err := redisconn.Nodes(u)
	if err != nil {
		return err
	}
	for _, node := range nodes {
		defer node.Close()
	}
	const fix = "give Redlock masters that share nothing"
	byRunID := map[string]string{}
	for _, s := range askRedis(ctx, nodes) {
		s.judge(fs)
		if s.facts["role"] == "slave" {
			fs.warn(codeDependent, "a replica cannot vote", fix, s.addr)
		}
		id := s.facts["run_id"]
		if twin, seen := byRunID[id]; seen && id != "" {
			fs.warn(codeDependent, "two addresses lead to one server", fix, twin, s.addr)
		}
		byRunID[id] = s.addr
	}
	return nil
}

// askRedis asks the nodes together, so that a silent one uses up nobody's time.
func askRedis[N redisNode](ctx context.Context, nodes []N) []redisServer {
	servers := make([]redisServer, len(nodes))
	var asking sync.WaitGroup
	for i, node := range nodes {
		asking.Go(func() {
			servers[i].addr = node.Options().Addr
			servers[i].facts, servers[i].err = redisFacts(ctx, node)
		})
	}
	asking.Wait()
	slices.SortFunc(servers, func(a, b redisServer) int { return strings.Compare(a.addr, b.addr) })
	return servers
}

// redisFacts makes do with either command: managed services block CONFIG, and
// an ACL may block INFO.
func redisFacts(ctx context.Context, node redisNode) (map[string]string, error) {
	info, err := node.Info(ctx).Result()
	if _, refused := errors.AsType[redis.Error](err); err != nil && !refused {
		return nil, err
	}
	settings := map[string]string{}
	for _, name := range []string{"save", "appendonly", "maxmemory-policy"} { // Redis 6 takes one at a time
		maps.Copy(settings, node.ConfigGet(ctx, name).Val())
	}
	facts := map[string]string{}
	if save, ok := settings["save"]; ok {
		facts["save"] = save
	}
	facts["aof_enabled"] = map[string]string{"no": "0", "yes": "1"}[settings["appendonly"]]
	facts["maxmemory_policy"] = settings["maxmemory-policy"]
	for line := range strings.Lines(info) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			facts[name] = value
		}
	}
	return facts, nil
}

func (s redisServer) number(name string) int64 {
	n, _ := strconv.ParseInt(s.facts[name], 10, 64) // what is missing counts as 0
	return n
}

func (s redisServer) judge(fs *findings) {
	if s.err != nil {
		fs.warn(codeNodeDown, fmt.Sprintf("a server did not answer: %v", s.err), "bring it back before another fails", s.addr)
		return
	}
	if v, ok := parseVersion(s.facts["redis_version"]); ok && v.before(version{6, 2, 0}) {
		fs.warn(codeOldVersion, "Redis "+s.facts["redis_version"]+" is older than 6.2, the oldest that is supported", "upgrade to Redis 7 or later", s.addr)
	} else if ok && v.before(version{6, 2, 7}) {
		fs.warn(codeOldVersion, "Redis "+s.facts["redis_version"]+" lets scripts write despite min-replicas-to-write, so a master that is cut off accepts what it then loses",
			"upgrade to Redis 6.2.7 or later", s.addr)
	}
	s.judgeMemory(fs)
	s.judgePersistence(fs)
	if s.facts["maxmemory_policy"] == "" || s.facts["aof_enabled"] == "" {
		fs.warn(codeUnchecked, "neither INFO nor CONFIG GET shows the eviction policy and the persistence",
			"allow this user +info, or see for yourself that maxmemory-policy is noeviction and appendonly is yes", s.addr)
	}
}

func (s redisServer) judgeMemory(fs *findings) {
	switch policy, limit := s.facts["maxmemory_policy"], s.number("maxmemory"); {
	case policy != "" && policy != "noeviction":
		message := "maxmemory-policy is " + policy + ": when memory is full, Redis drops " +
			fs.either("held locks, and a burst can get more than one new token", "revocations, and a session that was logged out can come back")
		if n := s.number("evicted_keys"); n > 0 {
			message += fmt.Sprintf("; it has evicted keys already (%d)", n)
		}
		fs.warn(codeEviction, message, "set maxmemory-policy noeviction, and keep caches on another server", s.addr)
	case limit > 0 && s.number("used_memory") > limit/10*9:
		fs.warn(codeNearlyFull, "over 90% of maxmemory is in use: when it is full, "+
			fs.either("no token is refreshed", "logins and logouts fail"), "raise maxmemory", s.addr)
	}
}

func (s redisServer) judgePersistence(fs *findings) {
	if s.facts["aof_enabled"] != "0" {
		return
	}
	state, loss := "appendonly is off", "the logouts since the last snapshot, if there is one"
	if save, known := s.facts["save"]; known && save == "" {
		state, loss = "there is no persistence", "every logout"
	} else if known {
		state, loss = "there are only snapshots", "the logouts since the last one"
	}
	fs.warn(codePersistence, state+": a restart forgets "+fs.either("the held locks, which costs at most a spare new token for each", loss),
		"set appendonly yes", s.addr)
}
