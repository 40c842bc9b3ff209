/**
 * What BullMQ's API cannot do, as scripts over its keys: adding in bulk, a line for each key, ending a job from outside,
 * and keeping to Redis's clock. No file outside this folder knows those keys.
 *
 * A job with a key stands in its key's line, and waits as "waiting-children", where no consumer sees it. Only
 * the head of a line is let into the queue, and it stays the head until it has finished, across retries and
 * stalls. One that has a delay too waits in "held" until that is over, out of reach of releases that know no delays.
 * Each script is atomic and harmless to repeat.
 */
import { type ConsumerScript, consumerScripts } from "./consumerScripts.ts"
import { type LimitScript, limitScripts, pausing } from "./limitScripts.ts"

/** Every script is given the prefix of BullMQ's keys and the prefix of ours. Its own arguments follow. */
const prelude = `
local call, bull, ours = redis.call, ARGV[1], ARGV[2]

-- A full Redis refuses a script unless its first write is a deletion. This deletes a key that is never there.
local function evenIfFull()
  call("DEL", KEYS[1])
end

local function now()
  local time = call("TIME")
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function emit(event, id, ...)
  local length = call("HGET", bull .. "meta", "opts.maxLenEvents") or 10000
  call("XADD", bull .. "events", "MAXLEN", "~", length, "*", "event", event, "jobId", id, ...)
end

local function wake()
  call("ZADD", bull .. "marker", 0, "0")
end

-- Queues a job last among those of its priority, or first.
local function enqueue(id, from, first)
  local place = first and 0 or call("INCR", bull .. "pc") % 0x100000000
  call("ZADD", bull .. "prioritized", (call("HGET", bull .. id, "priority") or 0) * 0x100000000 + place, id)
  emit("waiting", id, "prev", from)
end

-- Has BullMQ queue a job that has never started once it is due. The set "due" does that by Redis's clock.
local function delay(id, due)
  call("ZADD", bull .. "delayed", string.format("%d", due * 0x1000), id)
  call("HSET", bull .. id, "workpool.delayed", 0)
  call("ZADD", ours .. "due", due, id)
  emit("delayed", id, "delay", due)
end

local function advance(line)
  local members = ours .. "line:" .. line
  while true do
    local id = call("ZRANGE", members, 0, 0)[1]
    if not id then return call("SREM", ours .. "lines", line) end
    local job = call("HMGET", bull .. id, "workpool.line", "finishedOn")
    if job[1] == line and not job[2] then
      local due = call("ZSCORE", ours .. "held", id)
      if call("ZREM", bull .. "waiting-children", id) + call("ZREM", ours .. "held", id) == 0 then return end
      if due and tonumber(due) > now() then delay(id, due) else enqueue(id, "waiting-children") end
      return wake()
    end
    call("ZREM", members, id)
  end
end
`

/**
 * For scripts whose first arguments are the rate limit that the caller last saw. They put it back if Redis has lost it,
 * and the key "limited" says whether it was lost or removed on purpose.
 */
const keepRateLimit = `
local rate = call("HMGET", bull .. "meta", "max", "duration")
if (rate[1] or ARGV[3] ~= "") and call("SETNX", ours .. "limited", 1) == 1 and not rate[1] then
  rate = { ARGV[3], ARGV[4] }
  call("HSET", bull .. "meta", "max", rate[1], "duration", rate[2])
end
`

/**
 * `limit, per, ...[id, task, data, priority, timestamp, line or "", delay]`. Stores the jobs whose ids are free, as BullMQ's `add`
 * would. That takes a call for each job, and could not put one in its line in the same step.
 */
const add = `${keepRateLimit}
local length = call("HGET", bull .. "meta", "opts.maxLenEvents") or 10000
local count = call("INCRBY", bull .. "pc", (#ARGV - 4) / 7) - (#ARGV - 4) / 7
for at = 5, #ARGV, 7 do
  local id, priority, line, wait = ARGV[at], ARGV[at + 3], ARGV[at + 5], ARGV[at + 6]
  count = count + 1
  if call("EXISTS", bull .. id) == 0 then
    call("HSET", bull .. id, "name", ARGV[at + 1], "data", ARGV[at + 2], "timestamp", ARGV[at + 4], "delay", wait,
      "priority", priority, "opts", '{"attempts":0,"priority":' .. priority .. "}")
    local members = ours .. "line:" .. line
    local last = line ~= "" and call("ZRANGE", members, -1, -1, "WITHSCORES")[2]
    if line ~= "" then
      call("HSET", bull .. id, "workpool.line", line)
      call("ZADD", members, (last or 0) + 1, id)
      call("SADD", ours .. "lines", line)
    end
    if wait ~= "0" then
      -- The timestamp is the submitter's estimate of this clock, and may be early.
      local due = string.format("%d", math.max(ARGV[at + 4], now() + 1) + wait)
      if last then call("ZADD", ours .. "held", due, id) else delay(id, due) end
    else
      if last then call("ZADD", bull .. "waiting-children", ARGV[at + 4], id)
      else call("ZADD", bull .. "prioritized", string.format("%d", priority * 0x100000000 + count % 0x100000000), id) end
      call("XADD", bull .. "events", "MAXLEN", "~", length, "*", "event", last and "waiting-children" or "waiting", "jobId", id)
    end
    if last then advance(line) end
  end
end
wake()
`

/**
 * `...[id, failedReason, reach, timestamp]`. Fails each job that no consumer holds. For one that is held, `reach` says
 * what to do: "queued" nothing, "unstarted" let this attempt be the last, "running" also have its consumer stop it.
 * BullMQ fails a job that has `defa` when it is next taken, so the request survives the consumer's crash.
 * "queued" is for a deadline, and skips a job with another timestamp, as a duplicate's options do not count.
 */
const end = `
local function finish(id, reason, reach, timestamp)
  local key = bull .. id
  local job = call("HMGET", key, "name", "finishedOn", "workpool.line", "timestamp")
  if not job[1] or job[2] or reach == "queued" and job[4] ~= timestamp then return end
  if call("EXISTS", key .. ":lock") == 1 then
    if reach == "queued" then return end
    call("HSET", key, "defa", reason)
    if reach == "running" then
      call("HSET", key, "workpool.stop", 1)
      call("PUBLISH", ours .. "stop", id)
    end
    return
  end
  local found = call("ZREM", bull .. "prioritized", id) + call("ZREM", bull .. "delayed", id)
    + call("ZREM", bull .. "waiting-children", id) + call("ZREM", ours .. "held", id)
  if found == 0 and call("LREM", bull .. "wait", 1, id) == 0 then call("LREM", bull .. "active", 1, id) end
  local time = now()
  call("ZREM", ours .. "due", id)
  call("ZADD", bull .. "failed", time, id)
  call("HSET", key, "failedReason", reason, "finishedOn", time)
  call("HDEL", key, "defa", "workpool.stop", "progress")
  emit("failed", id, "failedReason", reason)
  if job[3] then advance(job[3]) end
end
evenIfFull()
for at = 3, #ARGV, 4 do finish(unpack(ARGV, at, at + 3)) end
`

/**
 * `...ids`. Gives `[state, task, attempts, outcome, progress]` for each. It writes, so that a replica, which may lack a
 * job, refuses it.
 */
const statuses = `
evenIfFull()
local found = {}
for at = 3, #ARGV do
  local id = ARGV[at]
  local job = call("HMGET", bull .. id, "name", "finishedOn", "returnvalue", "failedReason", "ats", "progress",
    "workpool.progress")
  local state, text = "queued", job[6]
  if not job[1] then state = "gone"
  elseif job[2] then state, text = "finished", job[3] ~= "null" and job[3] or job[4]
  elseif job[5] and call("EXISTS", bull .. id .. ":lock") == 1 then state = "running"
  elseif job[5] and call("ZSCORE", bull .. "delayed", id) then state = "retrying" end
  found[at - 2] = { state, job[1] or "", tonumber(job[5]) or 0, text or "", job[7] or "" }
end
return found
`

/**
 * `limit, per, keepEvents`. Gives `[time, paused, pausedUntil, slots, limit, per]`: Redis's clock, and the state of the whole group.
 * It ends a `pauseFor` and the delays in "held" that are over.
 * It drops old events, in which BullMQ repeats each result, and has the rest expire if no process is left to drop them.
 */
const heartbeat = `
evenIfFull()
${keepRateLimit}
${pausing}
local time, slots = now(), 0
local pausedUntil = tonumber(call("HGET", pause, "until"))
if pausedUntil and pausedUntil <= time then endPause() end
for _, id in ipairs(call("ZRANGEBYSCORE", ours .. "held", 0, time, "LIMIT", 0, 5000)) do
  local job = call("HMGET", bull .. id, "workpool.line", "finishedOn", "timestamp")
  call("ZREM", ours .. "held", id)
  if job[1] and not job[2] then
    call("ZADD", bull .. "waiting-children", job[3], id)
    advance(job[1])
  end
end
call("XTRIM", bull .. "events", "MINID", string.format("%d", time - ARGV[5]))
call("PEXPIRE", bull .. "events", 2 * ARGV[5])
local consumers = call("HGETALL", ours .. "consumers")
for at = 1, #consumers, 2 do
  local count, expires = string.match(consumers[at + 1], "(%d+) (%d+)")
  if tonumber(expires) > time then slots = slots + count else call("HDEL", ours .. "consumers", consumers[at]) end
end
if rate[1] == NO_LIMIT then rate = {} end
return { time, call("HEXISTS", bull .. "meta", "paused"), pausedUntil or 0, slots, rate[1] or "", rate[2] or "" }
`

export type Script = "add" | "end" | "statuses" | "heartbeat" | LimitScript | ConsumerScript

const bodies: Record<Script, string> = { add, end, statuses, heartbeat, ...limitScripts, ...consumerScripts }

export const scripts = (): Array<[name: Script, lua: string]> =>
  Object.entries(bodies).map(([name, body]) => [name as Script, prelude + body])
