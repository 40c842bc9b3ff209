/**
 * The scripts that only consumers run. They follow the prelude in `scripts.ts`. BullMQ's own take a job and move it on;
 * these do what it leaves undone.
 */

/** Ends the delay that `add` or `release` began, unless the job has been taken since. */
const undelay = `
local function undelay(id, first)
  local job = call("HMGET", bull .. id, "workpool.delayed", "ats")
  if not job[1] or job[1] ~= (job[2] or "0") or call("ZREM", bull .. "delayed", id) == 0 then return false end
  call("ZREM", ours .. "due", id)
  call("HSET", bull .. id, "delay", 0)
  enqueue(id, "delayed", first)
  return true
end
`

/**
 * `consumer, slots, millis, ...tasks`. Registers a consumer's slots and tasks for that long. With 0 slots
 * it takes none. Gives 1 if jobs are parked for one of those tasks.
 */
const register = `
local time, parked = now(), 0
call("HDEL", ours .. "consumers", ARGV[3])
if ARGV[4] ~= "0" then call("HSET", ours .. "consumers", ARGV[3], string.format("%d %d tasks", ARGV[4], time + ARGV[5])) end
for at = 6, #ARGV do
  call("ZADD", ours .. "tasks", time, ARGV[at])
  parked = math.max(parked, call("EXISTS", ours .. "parked:" .. ARGV[at]))
end
return parked
`

/**
 * `cursor`. Ends the delays that are over on Redis's clock, as BullMQ goes by each consumer's. Advances some lines, for
 * heads that were removed, or whose consumer died just as they finished.
 */
const sweep = `${undelay}
for _, id in ipairs(call("ZRANGEBYSCORE", ours .. "due", 0, now(), "LIMIT", 0, 5000)) do
  call("ZREM", ours .. "due", id)
  if undelay(id) then wake() end
end
local page = call("SSCAN", ours .. "lines", ARGV[3], "COUNT", 500)
for _, line in ipairs(page[2]) do advance(line) end
return page[1]
`

/**
 * `lockDuration, ...[id, token, attempts or ""]`. Renews locks, which BullMQ cannot do in a full Redis. With `attempts`, a
 * lock that has run out is taken again, if nobody has touched the job. Gives for each job "" to carry on, "lost", or why it
 * must stop.
 */
const renew = `
evenIfFull()
local found = {}
for at = 4, #ARGV, 3 do
  local id, token = ARGV[at], ARGV[at + 1]
  local lock = bull .. id .. ":lock"
  local holder, job = call("GET", lock), call("HMGET", bull .. id, "workpool.stop", "defa", "ats")
  local holds = holder == token or not holder and job[3] == ARGV[at + 2] and call("LPOS", bull .. "active", id)
  if holds and call("PTTL", lock) < ARGV[3] * 0.75 then call("SET", lock, token, "PX", ARGV[3]) end
  found[#found + 1] = not holds and "lost" or job[1] and job[2] or ""
end
return found
`

/** `prefix`. Gives `[id, token, attempts, millis left]` for each job whose lock begins with `prefix`. */
const locked = `
local found = {}
for _, id in ipairs(call("LRANGE", bull .. "active", 0, -1)) do
  local lock = bull .. id .. ":lock"
  local token = call("GET", lock)
  if token and string.sub(token, 1, #ARGV[3]) == ARGV[3] then
    found[#found + 1] = { id, token, tonumber(call("HGET", bull .. id, "ats")) or 1, call("PTTL", lock) }
  end
end
return found
`

/** The start of a script whose first arguments are the id and the token of a job that its caller must hold. */
const holding = `
local id = ARGV[3]
local key = bull .. id
if call("GET", key .. ":lock") ~= ARGV[4] then return end
evenIfFull()
`

/**
 * `id, token, attempts, heldFor, outcome, due`, of which any but the first two may be "". Prepares for giving a job up.
 * With `attempts` it was not begun: its count of starts is set back, and so is the rate limit's, if that window is still open.
 */
const release = `${holding}
if call("HEXISTS", key, "defa") == 0 then call("HDEL", key, "workpool.alone") end
if ARGV[5] ~= "" and call("HGET", key, "ats") ~= ARGV[5] then
  call("HSET", key, "ats", ARGV[5])
  emit("workpool.unstarted", id, "attempts", ARGV[5])
  local per, left = call("HGET", bull .. "meta", "duration"), call("PTTL", bull .. "limiter")
  if per and left > 0 and per - left >= tonumber(ARGV[6]) and call("DECR", bull .. "limiter") <= 0 then
    call("DEL", bull .. "limiter")
  end
end
if ARGV[7] ~= "" then
  call("HSET", key, "progress", ARGV[7])
  emit("progress", id, "data", ARGV[7])
end
if ARGV[8] ~= "" then
  call("HSET", key, "workpool.delayed", call("HGET", key, "ats"))
  call("ZADD", ours .. "due", ARGV[8], id)
end
`

/** `id, token, progress`. Stores a handler's latest progress report, and emits it for the submitters. */
const progress = `${holding}
call("HSET", key, "workpool.progress", ARGV[5])
emit("workpool.progress", id, "data", ARGV[5])
`

/** `id, token`. Marks a job as about to run alone on its consumer. `release` removes the mark. */
const markAlone = `${holding}
call("HSET", key, "workpool.alone", 1)
`

/**
 * `id, token, failedReason, attempts`. Clears a job's mark to fail with that reason, unless it was running alone or was
 * asked to stop. Gives 1 if it may run again. Its count of starts is set back here, as `release` would also set back the
 * rate limit's, in which BullMQ does not count a job that is to fail.
 */
const clearStalledFailure = `${holding}
local job = call("HMGET", key, "workpool.alone", "workpool.stop", "defa")
if job[1] or job[2] or job[3] and job[3] ~= ARGV[5] then return 0 end
call("HDEL", key, "defa")
call("HSET", key, "ats", ARGV[6])
emit("workpool.unstarted", id, "attempts", ARGV[6])
return 1
`

/**
 * `id, token, task, wait, registration`. Lists a job for the consumers that have its task. Gives how long to delay it, or 0
 * if no live consumer has had the task for `wait`.
 */
const park = `${holding}
local time, parked, wait = now(), ours .. "parked:" .. ARGV[5], tonumber(ARGV[6])
call("HSETNX", key, "workpool.parked", time)
local seen = call("ZSCORE", ours .. "tasks", ARGV[5]) or 0
local left = math.max(call("HGET", key, "workpool.parked") + wait, seen + math.max(wait, ARGV[7])) - time
-- A consumer of an earlier release lists no tasks and looks in no list. It runs the job, or fails it.
for _, consumer in ipairs(call("HVALS", ours .. "consumers")) do
  if not string.find(consumer, "tasks") then left = 250 end
end
if left <= 0 then
  call("ZREM", parked, id)
  return 0
end
local last = call("ZRANGE", parked, -1, -1, "WITHSCORES")[2] or 0
call("ZADD", parked, "NX", (call("HGET", key, "priority") or 0) * 0x100000000 + (last + 1) % 0x100000000, id)
call("PEXPIRE", parked, math.max(call("PTTL", parked), left + ARGV[7]))
return left
`

/**
 * `...tasks`. Puts one parked job where the caller's next request finds it. Gives 0 if none is left. A job that is still
 * locked stays listed, as whoever parked it has yet to let go.
 */
const unpark = `${undelay}
local left = 0
for at = 3, #ARGV do
  local parked = ours .. "parked:" .. ARGV[at]
  for _, id in ipairs(call("ZRANGE", parked, 0, 99)) do
    if call("EXISTS", bull .. id .. ":lock") == 0 then
      call("ZREM", parked, id)
      if undelay(id, true) then return 1 end
    end
  end
  left = math.max(left, call("EXISTS", parked))
end
return left
`

/**
 * `id`. Follows BullMQ's finishing of a job: dates that by Redis's clock, drops the error of an earlier attempt, and lets the
 * next job of its key in. Gives 0 if the job has not finished.
 */
const finished = `
local id = ARGV[3]
local job = call("HMGET", bull .. id, "finishedOn", "workpool.line")
if not job[1] then return 0 end
local time = now()
call("HDEL", bull .. id, "progress")
call("HSET", bull .. id, "finishedOn", time)
call("ZADD", bull .. "completed", "XX", time, id)
call("ZADD", bull .. "failed", "XX", time, id)
if job[2] then advance(job[2]) end
`

/**
 * A full Redis refuses BullMQ's request for a job, unless that begins by ending a delay. So this gives the last job in the
 * queue a delay that is over, after which it is last again. Gives 0 if the queue is empty.
 */
const unblock = `
local id = call("ZPOPMAX", bull .. "prioritized")[1] or call("LPOP", bull .. "wait")
return id and call("ZADD", bull .. "delayed", 0, id) or 0
`

/**
 * `maxStalls, failedReason`. Does what BullMQ's check for stalled jobs would, which a full Redis refuses. Such a job may
 * hold up the very jobs that fill it, by their key.
 */
const requeueStalled = `
evenIfFull()
for _, id in ipairs(call("LRANGE", bull .. "active", 0, -1)) do
  local key = bull .. id
  if call("EXISTS", key .. ":lock") == 0 then
    call("LREM", bull .. "active", 1, id)
    if call("HINCRBY", key, "stc", 1) > tonumber(ARGV[3]) then call("HSET", key, "defa", ARGV[4]) end
    call("RPUSH", bull .. "wait", id)
    emit("waiting", id, "prev", "active")
    emit("stalled", id)
    wake()
  end
end
`

export type ConsumerScript =
  | "register"
  | "sweep"
  | "renew"
  | "locked"
  | "release"
  | "progress"
  | "markAlone"
  | "clearStalledFailure"
  | "park"
  | "unpark"
  | "finished"
  | "unblock"
  | "requeueStalled"
  | "wake"

export const consumerScripts: Record<ConsumerScript, string> = {
  register,
  sweep,
  renew,
  locked,
  release,
  progress,
  markAlone,
  clearStalledFailure,
  park,
  unpark,
  finished,
  unblock,
  requeueStalled,
  wake: "evenIfFull() wake()"
}
