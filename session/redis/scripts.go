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
// from raising the epoch twice. What it replaces is noted for sentScript.
var markScript = redis.NewScript(subjectFunctions + `
local key = KEYS[1]
local ttl, write, wholeSubject, epoch, ends = unpack(ARGV)
local old = redis.call('HMGET', key, 'epoch', 'until', 'write', 'sent')
if old[3] ~= write then
	local oldEpoch, oldEnds = integer(old[1]) or '0', integer(old[2]) or '0'
	local step = wholeSubject == '1' and not greater(epoch, oldEpoch)
	redis.call('HSET', key, 'epoch', step and oldEpoch or epoch, 'until', greater(oldEnds, ends) and oldEnds or ends, 'write', write)
	keep(key, ttl)
	if step then redis.call('HINCRBY', key, 'epoch', 1) end
	if old[3] and old[3] == old[4] then redis.call('HSET', key, 'fed_epoch', oldEpoch, 'fed_until', oldEnds) end
end
return addMark({}, key)
`)

// sentScript notes that the feed has a version of a mark. If it has another too,
// the script returns the epoch and the end of the one that the other outdoes.
// Writers can publish in any order, so that may be the caller's own.
var sentScript = redis.NewScript(subjectFunctions + `
local key = KEYS[1]
local write, epoch, ends = unpack(ARGV)
local m = redis.call('HMGET', key, 'write', 'sent', 'epoch', 'until', 'fed_epoch', 'fed_until')
if not m[1] then return {} end
local at = m[1] == m[2] and 3 or 5
local fedEpoch, fedEnds = integer(m[at]), integer(m[at + 1])
local fed = fedEpoch and fedEnds
local ahead = not fed or greater(epoch, fedEpoch) or greater(ends, fedEnds)
local behind = fed and (greater(fedEpoch, epoch) or greater(fedEnds, ends))
if m[1] == write then
	redis.call('HSET', key, 'sent', write)
elseif ahead then
	redis.call('HSET', key, 'fed_epoch', epoch, 'fed_until', ends)
end
if not fed or ahead == behind then return {} end
return ahead and {fedEpoch, fedEnds} or {epoch, ends}
`)
