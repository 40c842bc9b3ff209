/**
 * What holds a whole group back: its rate limit, its pause and its tenants' concurrency.
 *
 * A pause with an end spends BullMQ's rate limit until then. So consumers of every release obey it, and it ends even if
 * no process is left to end it. A group that has no rate limit is given one that nothing reaches, for as long. The hash
 * "pause" has the pause's end, and the count and the end of the window that it has interrupted.
 *
 * Each process remembers the limits from its last heartbeat, and sends them with every script. BullMQ's "meta" says
 * since when it has existed. If that is not what the process remembers, Redis has lost its data or the queue was obliterated,
 * and the script first puts the limits back. The hash "limits" says how recent each value is, so that the latest memory wins.
 */
export const limits = `
local pause, limiter, limits, NO_LIMIT = ours .. "pause", bull .. "limiter", ours .. "limits", "9007199254740992"

local function beginPause(ends)
  if ends <= now() then return end
  local windowEnd = now() + math.max(call("PTTL", limiter), 0)
  call("HSET", pause, "until", whole(ends), "count", call("GET", limiter) or 0, "windowEnd", whole(windowEnd))
  if call("HSETNX", meta, "max", NO_LIMIT) == 1 then call("HSET", meta, "duration", 1) end
  -- Left to expire, it must not open a window early. A live process ends the pause on time.
  call("SET", limiter, "4000000000000000000")
  call("PEXPIREAT", limiter, whole(math.max(ends, windowEnd)))
end

-- Gives when the pause would have ended, or 0.
local function endPause()
  local saved = call("HMGET", pause, "count", "windowEnd", "until")
  if call("DEL", pause) == 0 then return 0 end
  if call("HGET", meta, "max") == NO_LIMIT then call("HDEL", meta, "max", "duration") end
  -- The key may have expired, and be counting the starts of a new window.
  if tonumber(call("GET", limiter) or 0) > tonumber(NO_LIMIT) then
    call("SET", limiter, saved[1])
    call("PEXPIREAT", limiter, saved[2])
  end
  wake()
  return tonumber(saved[3])
end

local function setField(name, value)
  if value == "" then call("HDEL", meta, name) else call("HSET", meta, name, value) end
end

-- Each takes the values that the heartbeat gives for its limit, of which "" is none.
local setters = {
  -- The window that is open keeps its count, and ends "per" after it began.
  rate = function(limit, per, countsStarts)
    local pausedUntil = endPause()
    local earlier, left = call("HGET", meta, "duration"), call("PTTL", limiter)
    setField("max", limit)
    setField("duration", per)
    setField("workpool.starts", countsStarts)
    if limit == "" or not earlier then call("DEL", limiter)
    elseif left > 0 then call("PEXPIRE", limiter, whole(left + per - earlier)) end
    -- By this key a process of release 0.2.0 tells a limit that was removed from one that was lost.
    call("SET", ours .. "limited", 1)
    beginPause(pausedUntil)
  end,
  pause = function(paused, ends)
    setField("paused", paused)
    endPause()
    beginPause(tonumber(ends) or 0)
  end,
  tenants = function(concurrency)
    setField("workpool.tenants", concurrency)
  end
}

local function restore(seenAt, known)
  evenIfFull()
  for name, values in pairs(known) do
    local setAt = tonumber(call("HGET", limits, name))
    if not setAt or setAt < seenAt then
      if setAt or table.concat(values) ~= "" then setters[name](unpack(values)) end
      call("HSET", limits, name, whole(seenAt))
    end
  end
end

-- Notes that a limit has been set on purpose, so that no process puts back an earlier one.
local function markSet(name)
  call("HSET", limits, name, NO_LIMIT)
end

-- BullMQ's "obliterate" pauses the queue as it works, so no pause is put back after it.
local function forgetIfObliterated()
  if call("HEXISTS", meta, "workpool.since") == 1 or call("HEXISTS", limits, "begun") == 0 then return end
  call("DEL", limits, pause, limiter)
  markSet("pause")
end

if ARGV[3] ~= "" and call("HGET", meta, "workpool.since") ~= ARGV[3] then
  forgetIfObliterated()
  restore(unpack(cjson.decode(ARGV[4])))
end

local function readLimits()
  local found = call("HMGET", meta, "paused", "max", "duration", "workpool.starts", "workpool.tenants", "concurrency")
  return {
    isPaused = found[1], limit = tonumber(found[2]), per = found[3], countsStarts = found[4],
    ofTenant = tonumber(found[5]), ofGroup = tonumber(found[6])
  }
end

-- Counts a start against the rate limit, or gives how long it is until that has room. BullMQ's count is a whole number,
-- so a fraction is rounded up, and "credit" keeps what was paid too much.
local function spend(set, cost)
  if not set.limit then return end
  cost = set.countsStarts and 1 or math.min(tonumber(cost) or 1, set.limit)
  local used = tonumber(call("GET", limiter)) or 0
  local credit = used > 0 and cost % 1 > 0 and tonumber(call("GET", ours .. "credit")) or 0
  local price = math.max(0, math.ceil(cost - credit - 1e-9))
  if used + price > set.limit then
    local left = call("PTTL", limiter)
    if left >= 0 then return math.max(left, 1) end
    used = 0
  end
  if used > 0 then call("INCRBY", limiter, whole(price))
  else
    call("SET", limiter, whole(math.max(price, 1)), "PX", set.per)
    call("DEL", ours .. "credit")
  end
  if cost % 1 > 0 then call("SET", ours .. "credit", credit + price - cost, "PX", set.per) end
end

-- Undoes the count of a start that was made this long ago, if its window is still open.
local function refund(cost, millis)
  local set, left = readLimits(), call("PTTL", limiter)
  if not set.per or left <= 0 or set.per - left < millis then return end
  cost = set.countsStarts and 1 or math.min(tonumber(cost) or 1, set.limit)
  if call("DECRBY", limiter, whole(math.floor(cost))) <= 0 then call("DEL", limiter) end
end
`

export const limitScripts: Record<"setLimit" | "pauseFor" | "endPause", string> = {
  /** `name, ...values`. Sets the rate limit or the tenants' concurrency. */
  setLimit: `
evenIfFull()
markSet(given[1])
setters[given[1]](unpack(given, 2))
for _, tenant in ipairs(call("HKEYS", busy)) do offer(tenant) end
wake()
`,

  /** `millis`. Pauses the group for that long, unless it is paused for longer. With "" it is until `resume`. */
  pauseFor: `
evenIfFull()
markSet("pause")
if given[1] == "" then call("HSET", meta, "paused", 1) else beginPause(math.max(now() + given[1], endPause())) end
`,

  endPause: `
evenIfFull()
markSet("pause")
endPause()
`
}
