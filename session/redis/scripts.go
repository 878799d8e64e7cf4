package redis

import "github.com/redis/go-redis/v9"

// Every script is safe to run twice, because go-redis resends a command whose
// reply was lost. Numbers are stored as the strings that they arrive as: Lua
// prints only 14 digits.
const prelude = `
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

local function number(text) return tonumber(text) or 0 end

local function record(key) return redis.call('HMGET', key, 'gen', 'seen', 'epoch', 'exp', 'start', 'label') end

local function revocation(key) return redis.call('HMGET', key, 'epoch', 'until') end

-- state is a record, then the session's revocation, then the subject's.
local function state(subjectRevoked, recordKey, sessionRevoked)
	local all = record(recordKey)
	for _, key in ipairs({sessionRevoked, subjectRevoked}) do
		local r = revocation(key)
		all[#all + 1], all[#all + 2] = r[1], r[2]
	end
	for i = 1, #all do all[i] = all[i] or '' end
	return all
end
`

// stateFields is the length of what the scripts' state function returns.
const stateFields = 10

// raiseScript is session.Record.Merge.
var raiseScript = redis.NewScript(prelude + `
local key, index = KEYS[2], KEYS[4]
local id, ttl, gen, seen, epoch, exp, start, label = unpack(ARGV)
local old = record(key)
if old[1] then
	if number(old[1]) >= number(gen) then gen, seen = old[1], old[2] or seen end
	if number(old[3]) > number(epoch) then epoch = old[3] end
	if number(old[4]) > number(exp) then exp = old[4] end
	if number(old[5]) ~= 0 then start = old[5] end
	if old[6] and old[6] ~= '' then label = old[6] end
end
redis.call('HSET', key, 'gen', gen, 'seen', seen, 'epoch', epoch, 'exp', exp, 'start', start, 'label', label)
keep(key, ttl)
enlist(index, id, ttl)
return state(KEYS[1], key, KEYS[3])
`)

// The reads are scripts too, which no client caches or sends to a replica.
var (
	indexScript = redis.NewScript(prelude + `return redis.call('ZRANGEBYSCORE', KEYS[1], now(), '+inf')`)

	statesScript = redis.NewScript(prelude + `
local all = {}
for i = 2, #KEYS, 2 do
	for _, field in ipairs(state(KEYS[1], KEYS[i], KEYS[i + 1])) do all[#all + 1] = field end
end
return all
`)

	headScript = redis.NewScript(prelude + `return {redis.call('GET', KEYS[1]) or '0-0', string.format('%.0f', now())}`)
)

// markScript is session.Revocation.After. The write id keeps a resent command
// from raising the epoch twice.
var markScript = redis.NewScript(prelude + `
local key = KEYS[1]
local ttl, write, wholeSubject, epoch, ends = unpack(ARGV)
if redis.call('HGET', key, 'write') ~= write then
	local old = revocation(key)
	if wholeSubject == '1' and number(old[1]) >= number(epoch) then
		epoch = string.format('%.0f', number(old[1]) + 1)
	end
	if number(old[2]) > number(ends) then ends = old[2] end
	redis.call('HSET', key, 'epoch', epoch, 'until', ends, 'write', write)
	keep(key, ttl)
end
local r = revocation(key)
return {r[1], r[2], string.format('%.0f', redis.call('PTTL', key))}
`)

// publishScript adds a revocation to the set that a reader loads and to the
// stream that it follows. Each entry names the one before it, so that a reader
// notices any that was trimmed or lost.
var publishScript = redis.NewScript(prelude + `
local live, log, head = unpack(KEYS)
local ttl, entry, length = unpack(ARGV)
enlist(live, entry, ttl)
local id = redis.call('XADD', log, 'MAXLEN', '~', length, '*', 'prev', redis.call('GET', head) or '0-0', 'r', entry)
redis.call('SET', head, id, 'KEEPTTL')
keep(log, ttl)
keep(head, ttl)
return {id}
`)
