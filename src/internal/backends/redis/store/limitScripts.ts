/**
 * The scripts that hold a whole group back. They follow the prelude in `scripts.ts`.
 *
 * A pause with an end spends BullMQ's rate limit until then. So consumers of every release obey it, and it ends even if
 * no process is left to end it. A group that has no rate limit is given one that nothing reaches, for as long.
 */

/** The hash "pause" has the pause's end, and the count and the end of the window that it has interrupted. */
export const pausing = `
local pause, meta, limiter, NO_LIMIT = ours .. "pause", bull .. "meta", bull .. "limiter", "9007199254740992"

local function beginPause(ends, time)
  if tonumber(ends) <= time then return end
  local windowEnd = time + math.max(call("PTTL", limiter), 0)
  call("HSET", pause, "until", ends, "count", call("GET", limiter) or 0, "windowEnd", string.format("%d", windowEnd))
  if call("HSETNX", meta, "max", NO_LIMIT) == 1 then call("HSET", meta, "duration", 1) end
  -- Left to expire, it must not open a window early. A live process ends the pause on time.
  call("SET", limiter, "4000000000000000000")
  call("PEXPIREAT", limiter, string.format("%d", math.max(ends, windowEnd)))
end

local function endPause()
  local saved = call("HMGET", pause, "count", "windowEnd")
  if call("DEL", pause) == 0 then return end
  if call("HGET", meta, "max") == NO_LIMIT then call("HDEL", meta, "max", "duration") end
  -- The key may have expired, and be counting the starts of a new window.
  if tonumber(call("GET", limiter) or 0) > tonumber(NO_LIMIT) then
    call("SET", limiter, saved[1])
    call("PEXPIREAT", limiter, saved[2])
  end
  wake()
end
`

/** `millis`. Gives the end of the group's pause, on Redis's clock. */
const pauseFor = `${pausing}
evenIfFull()
local time = now()
local ends = math.max(time + ARGV[3], tonumber(call("HGET", pause, "until") or 0))
endPause()
beginPause(string.format("%d", ends), time)
return ends
`

/** `limit, per`, or nothing. The window that is open keeps its count, and ends `per` after it began. */
const setRateLimit = `${pausing}
evenIfFull()
local time, pausedUntil = now(), call("HGET", pause, "until")
endPause()
local per, left = call("HGET", meta, "duration"), call("PTTL", limiter)
if ARGV[3] then call("HSET", meta, "max", ARGV[3], "duration", ARGV[4]) else call("HDEL", meta, "max", "duration") end
if ARGV[3] and per and left > 0 then call("PEXPIRE", limiter, string.format("%d", left + ARGV[4] - per)) end
if not ARGV[3] or not per then call("DEL", limiter) end
if pausedUntil then beginPause(pausedUntil, time) end
wake()
`

export type LimitScript = "pauseFor" | "endPause" | "setRateLimit"

export const limitScripts: Record<LimitScript, string> = {
  pauseFor,
  endPause: `${pausing} evenIfFull() endPause()`,
  setRateLimit
}
