package redis

import "github.com/redis/go-redis/v9"

// The ACL that deployed users have lacks ZREM, ZSCORE, XRANGE, XTRIM and DEL, so
// these scripts make do without them.

// A position in the feed is a stream id, a slash and the id of the write. The
// stream id alone could come round again after a flush or a failover.
const feedFunctions = expiryFunctions + `
local live, log, head = unpack(KEYS)

-- position is that of the last revocation. If the head is gone, it describes
-- what is left, so that a reader who has missed any of that notices.
local function position()
	local stored = redis.call('GET', head)
	if stored and string.find(stored, '^%d+%-%d+/') then return stored end
	local tail = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
	local latest = redis.call('ZRANGE', live, -1, -1, 'WITHSCORES')[2]
	return (tail and tail[1] or '0-0') .. '/' .. redis.call('ZCARD', live) .. '.' .. (latest or '0')
end

-- noticeEviction drops the head if the set has gone before it, so that every reader reloads.
local function noticeEviction()
	if redis.call('ZCARD', live) == 0 and redis.call('PTTL', head) > 1000 then redis.call('PEXPIRE', head, 0) end
end

-- lapsed reports whether a stream entry's revocation has. One that the set lacks
-- may only have been outdone, and a reader may yet need the entry for the chain.
local function lapsed(fields, t)
	if fields[1] ~= 'prev' or fields[5] ~= 'r' then return false end
	local score = redis.call('ZADD', live, 'XX', 'INCR', 0, fields[6])
	return (tonumber(score or string.match(fields[6], '"until":(%-?%d+)')) or t) < t
end

-- keepFrom returns the least stream id to keep, or nil if no entry need go.
local function keepFrom(t)
	local after, last = '0-0', nil
	while true do
		local read, before = redis.call('XREAD', 'COUNT', 16, 'STREAMS', log, after), last
		for _, entry in ipairs(read and read[1][2] or {}) do
			after = entry[1]
			if lapsed(entry[2], t) then last = after end
		end
		if last == before then
			return last and string.gsub(last, '%d+$', function(n) return n + 1 end)
		end
	end
end

-- sweep drops a bounded number of lapsed revocations from the set. If there were
-- any, it returns keepFrom.
local function sweep()
	local t = now()
	local count = redis.call('ZCOUNT', live, '-inf', t - 1)
	if count == 0 then return nil end
	local from = keepFrom(t)
	redis.call('ZREMRANGEBYRANK', live, 0, math.min(count, 1000) - 1)
	return from
end
`

// positionScript is a reader's heartbeat. It tidies the feed, since logouts may be
// rare. A write that changes nothing shows a replica, which cannot say how far
// behind it is. A master that refuses writes is still up to date.
var positionScript = redis.NewScript(feedFunctions + `
local write = redis.pcall('ZREMRANGEBYRANK', live, 1, 0)
if type(write) ~= 'table' then
	noticeEviction()
	if not redis.acl_check_cmd or redis.acl_check_cmd('XTRIM', log, 'MINID', 0) then
		local from = sweep()
		if from then redis.pcall('XTRIM', log, 'MINID', from) end
	end
elseif string.find(write.err, 'READONLY') then
	return redis.error_reply('READONLY the server is a replica, which can lag behind a logout')
end
return {position()}
`)

// publishScript adds a revocation to the set that a reader loads and to the
// stream that it follows. Each entry names the position before it, so that a
// reader notices any that was trimmed or lost.
var publishScript = redis.NewScript(feedFunctions + `
local ttl, entry, write, length = unpack(ARGV)
noticeEviction()
local prev, from = position(), sweep()
redis.call('ZADD', live, 'GT', now() + ttl, entry)
local trim = from and {'MINID', '=', from} or {'MAXLEN', '~', length}
local id = redis.call('XADD', log, trim[1], trim[2], trim[3], '*', 'prev', prev, 'write', write, 'r', entry)
redis.call('SET', head, id .. '/' .. write, 'KEEPTTL')
for _, key in ipairs(KEYS) do keep(key, ttl) end
return {}
`)

// retractScript takes a revocation that another has outdone out of the set.
var retractScript = redis.NewScript(`
if redis.call('ZADD', KEYS[1], 'XX', 'CH', -1, ARGV[1]) == 1 then
	redis.call('ZREMRANGEBYRANK', KEYS[1], 0, 0)
end
return {}
`)

// pageScript returns about ARGV[2] live revocations with scores above ARGV[1],
// and then the score that they reach, or an empty string at the end. A score
// only rises, so paging by it skips nothing; a ZSCAN cursor would, when the
// client carries it over to a new master.
var pageScript = redis.NewScript(feedFunctions + `
local from = ARGV[1] == '' and now() or '(' .. ARGV[1]
local to = redis.call('ZRANGEBYSCORE', live, from, '+inf', 'WITHSCORES', 'LIMIT', ARGV[2], 1)[2]
local page = redis.call('ZRANGEBYSCORE', live, from, to or '+inf')
page[#page + 1] = to or ''
return page
`)
