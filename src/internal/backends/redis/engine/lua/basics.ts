/**
 * What every script begins with. Its first arguments are the prefix of BullMQ's keys, the prefix of ours, and two that
 * `limits.ts` explains. Its own follow, and are in `given`.
 */
export const basics = `
local call, bull, ours = redis.call, ARGV[1], ARGV[2]
local given = {}
for at = 5, #ARGV do given[at - 4] = ARGV[at] end

local meta, wait, active = bull .. "meta", bull .. "wait", bull .. "active"
local prioritized, delayed, blocked = bull .. "prioritized", bull .. "delayed", bull .. "waiting-children"

-- A full Redis refuses a script unless its first write is a deletion. This deletes a key that is never there.
local function evenIfFull()
  call("DEL", KEYS[1])
end

-- Some servers would write a large number with an exponent.
local function whole(number)
  return string.format("%d", number)
end

local clock
local function micros()
  clock = clock or call("TIME")
  return clock[1] * 1000000 + clock[2]
end

local function now()
  return math.floor(micros() / 1000)
end

local maxEvents
local function emit(event, id, ...)
  maxEvents = maxEvents or call("HGET", meta, "opts.maxLenEvents") or "10000"
  call("XADD", bull .. "events", "MAXLEN", "~", maxEvents, "*", "event", event, "jobId", id, ...)
end

local isAwake = false
local function wake()
  isAwake = isAwake or call("ZADD", bull .. "marker", 0, "0")
end

-- Gives the first member of a sorted set and its score, or with -1 the last.
local function member(set, rank)
  local found = call("ZRANGE", set, rank or 0, rank or 0, "WITHSCORES")
  return found[1], tonumber(found[2])
end

-- Gives the next members of a sorted set that is looked through over and over, each followed by its score.
local function nextMembers(set, count)
  if call("EXISTS", set) == 0 then return {} end
  local found = call("ZSCAN", set, call("HGET", ours .. "cursors", set) or 0, "COUNT", count)
  if found[1] == "0" then call("HDEL", ours .. "cursors", set) else call("HSET", ours .. "cursors", set, found[1]) end
  return found[2]
end
`
