package redis

import "github.com/redis/go-redis/v9"

// Every script is safe to run twice, because go-redis resends a command whose
// reply was lost. The reads are scripts too, which no client caches or sends to
// a replica.

const expiryFunctions = `
local function now()
	local t = redis.call('TIME')
	return t[1] * 1000 + math.floor(t[2] / 1000)
end

local function keep(key, ttl)
	if redis.call('PTTL', key) < tonumber(ttl) then
		redis.call('PEXPIRE', key, ttl)
	end
end

-- enlist keeps member in a sorted set for ttl, and drops a bounded number of expired ones.
local function enlist(key, member, ttl)
	local t = now()
	redis.call('ZADD', key, 'GT', t + ttl, member)
	local expired = redis.call('ZCOUNT', key, '-inf', t - 1)
	if expired > 0 then
		redis.call('ZREMRANGEBYRANK', key, 0, math.min(expired, 1000) - 1)
	end
	keep(key, ttl)
end
`

// Integers stay the strings that they arrive as, since Lua's numbers hold only
// 53 bits.
const subjectFunctions = expiryFunctions + `
local function greater(a, b)
	local x, y = tonumber(a), tonumber(b)
	if x ~= y or a == b then return x > y end
	return (#a > #b or (#a == #b and a > b)) == (x > 0)
end

-- integer returns text if it is a 64-bit integer, and otherwise false.
local function integer(text)
	return text and (text == '0' or string.find(text, '^%-?[1-9]%d*$'))
		and not greater(text, '9223372036854775807') and not greater('-9223372036854775808', text)
		and text or false
end

-- record returns nil for one that is missing or unreadable.
local function record(key)
	local r = redis.call('HMGET', key, 'gen', 'seen', 'epoch', 'exp', 'start', 'label')
	for i = 1, 5 do
		if not integer(r[i]) then return nil end
	end
	r[6] = r[6] or ''
	return r
end

-- addMark appends epoch, until, the write id if the feed may lack it, and the TTL.
local function addMark(all, key)
	local m = redis.call('HMGET', key, 'epoch', 'until', 'write', 'sent')
	local n, unsent = #all, m[3] ~= m[4] and m[3]
	all[n + 1], all[n + 2], all[n + 3] = m[1] or '', m[2] or '', unsent or ''
	all[n + 4] = unsent and string.format('%.0f', redis.call('PTTL', key)) or ''
	return all
end

-- addState appends a record, then the session's mark, then the subject's.
local function addState(all, r, sessionMark, subjectMark)
	for i = 1, 6 do all[#all + 1] = r and r[i] or '' end
	return addMark(addMark(all, sessionMark), subjectMark)
end
`

// How many strings the scripts' functions append.
const (
	recordFields = 6
	markFields   = 4
	stateFields  = recordFields + 2*markFields
)

// raiseScript is session.Record.Merge.
var raiseScript = redis.NewScript(subjectFunctions + `
local subjectMark, key, sessionMark, index = unpack(KEYS)
local id, ttl, gen, seen, epoch, exp, start, label = unpack(ARGV)
local old = record(key)
if old then
	if not greater(gen, old[1]) then gen, seen = old[1], old[2] end
	if greater(old[3], epoch) then epoch = old[3] end
	if greater(old[4], exp) then exp = old[4] end
	if old[5] ~= '0' then start = old[5] end
	if old[6] ~= '' then label = old[6] end
end
redis.call('HSET', key, 'gen', gen, 'seen', seen, 'epoch', epoch, 'exp', exp, 'start', start, 'label', label)
keep(key, ttl)
enlist(index, id, ttl)
return addState({}, {gen, seen, epoch, exp, start, label}, sessionMark, subjectMark)
`)

var indexScript = redis.NewScript(expiryFunctions + `return redis.call('ZRANGEBYSCORE', KEYS[1], now(), '+inf')`)

var statesScript = redis.NewScript(subjectFunctions + `
local all = {}
for i = 2, #KEYS, 2 do addState(all, record(KEYS[i]), KEYS[i + 1], KEYS[1]) end
return all
`)

// markScript is session.Revocation.After. The write id keeps a resent command
// from raising the epoch twice.
var markScript = redis.NewScript(subjectFunctions + `
local key = KEYS[1]
local ttl, write, wholeSubject, epoch, ends = unpack(ARGV)
local old = redis.call('HMGET', key, 'epoch', 'until', 'write')
if old[3] ~= write then
	local oldEpoch, oldEnds = integer(old[1]) or '0', integer(old[2]) or '0'
	local step = wholeSubject == '1' and not greater(epoch, oldEpoch)
	redis.call('HSET', key, 'epoch', step and oldEpoch or epoch, 'until', greater(oldEnds, ends) and oldEnds or ends, 'write', write)
	keep(key, ttl)
	if step then redis.call('HINCRBY', key, 'epoch', 1) end
end
return addMark({}, key)
`)

// sentScript notes that the feed has a mark, unless a later write has replaced it.
var sentScript = redis.NewScript(`
if redis.call('HGET', KEYS[1], 'write') == ARGV[1] then
	redis.call('HSET', KEYS[1], 'sent', ARGV[1])
end
return {}
`)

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
`

var positionScript = redis.NewScript(feedFunctions + `return {position()}`)

// publishScript adds a revocation to the set that a reader loads and to the
// stream that it follows. Each entry names the position before it, so that a
// reader notices any that was trimmed or lost.
var publishScript = redis.NewScript(feedFunctions + `
local ttl, entry, write, length = unpack(ARGV)
local prev = position()
enlist(live, entry, ttl)
local id = redis.call('XADD', log, 'MAXLEN', '~', length, '*', 'prev', prev, 'write', write, 'r', entry)
redis.call('SET', head, id .. '/' .. write, 'KEEPTTL')
keep(log, ttl)
keep(head, ttl)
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
