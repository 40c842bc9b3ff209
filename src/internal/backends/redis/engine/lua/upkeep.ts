/** The scripts that processes run twice a second. Each does a bounded amount of work. */

/** Each of these says whether it has more to do at once. */
const chores = `
-- Blocks the held jobs whose delay is over. Release 0.2.0 may have moved one, and left its entry in "delayed".
local function endHolds()
  local far = FAR * 0x1000
  local due = call("ZRANGEBYSCORE", delayed, whole(far), whole(far + now() * 0x1000), "WITHSCORES", "LIMIT", 0, 500)
  for at = 1, #due, 2 do
    local id = due[at]
    local line = call("HGET", bull .. id, "workpool.line")
    call("ZREM", delayed, id)
    if call("ZREM", held, id) == 1 and line then
      call("HSET", bull .. id, "delay", 0, "workpool.since", whole((due[at + 1] - far) / 0x1000))
      block(id, whole((due[at + 1] - far) / 0x1000))
      advance(line)
    end
  end
  return #due == 1000
end

-- Release 0.2.0 keeps a held job in none of BullMQ's states. BullMQ leaves in "held" what it has moved or removed.
local function checkHeld()
  local found, hasMended = nextMembers(held, 200), false
  for at = 1, #found, 2 do
    local id = found[at]
    local score = tonumber(call("ZSCORE", delayed, id))
    if not score or score < FAR * 0x1000 then
      local job = call("HMGET", bull .. id, "name", "finishedOn", "workpool.held")
      if job[1] and not job[2] and not job[3] then hold(id, found[at + 1]) else call("ZREM", held, id) end
      hasMended = true
    end
  end
  return hasMended
end

-- Deletes the blocked jobs that a drain has passed over. One that an earlier release has blocked is watched from now on.
local function checkBlocked()
  local found, hasMended = nextMembers(blocked, 200), false
  if call("EXISTS", blocked) == 0 then return stopWatching() end
  watchForDrain()
  for at = 1, #found, 2 do
    local key = bull .. found[at]
    local isUnwatched = call("HEXISTS", key, "workpool.line") == 1 and call("HSETNX", key, "workpool.drains", drains()) == 1
    hasMended = isUnwatched or dropIfDrained(found[at]) or hasMended
  end
  return hasMended
end

-- Drops from the tenants' sets the jobs that have left the queue in another way, as when an earlier release takes them.
local function pruneTenants()
  local found, left = nextMembers(turns, 20), 500
  for at = 1, #found, 2 do
    local own = ours .. "tenant:" .. found[at]
    local id, score = member(own)
    while id and left > 0 and tonumber(call("ZSCORE", prioritized, id)) ~= score do
      call("ZREM", own, id)
      left = left - 1
      id, score = member(own)
    end
    if not id then call("ZREM", turns, found[at]) end
  end
  return left < 500
end

-- Gives the schedules whose last job has been taken or removed without making the next, each with that job's id.
local function stoppedSchedules()
  local due, stopped = call("ZRANGEBYSCORE", bull .. "repeat", 0, whole(now()), "WITHSCORES", "LIMIT", 0, 200), {}
  for at = 1, #due, 2 do
    local id = "repeat:" .. due[at] .. ":" .. whole(due[at + 1])
    local job = call("HMGET", bull .. id, "name", "processedOn", "finishedOn")
    local ends = call("HMGET", bull .. "repeat:" .. due[at], "limit", "endDate")
    if (not job[1] or job[2] or job[3]) and not (ends[1] or ends[2]) then stopped[#stopped + 1] = { due[at], id } end
  end
  return stopped
end
`

export const upkeepScripts: Record<"heartbeat" | "register" | "sweep" | "requeueStalled" | "wake", string> = {
  /**
   * `keepEvents`. Gives `[time, since, slots, hasMore, schedules, rate, pause, tenants]`, where the last three are the limits.
   * It drops old events, in which BullMQ repeats each result, and has the rest expire if no process is left to drop them.
   */
  heartbeat: `${chores}
evenIfFull()
forgetIfObliterated()
if call("HSETNX", meta, "workpool.since", whole(micros())) == 1 then call("HSET", limits, "begun", 1) end
local pausedUntil = tonumber(call("HGET", pause, "until"))
if pausedUntil and pausedUntil <= now() then endPause() end
local hasMore = false
for _, chore in ipairs({ checkHeld, endHolds, promote, checkBlocked, pruneTenants }) do hasMore = chore() or hasMore end
call("XTRIM", bull .. "events", "MINID", whole(now() - given[1]))
call("PEXPIRE", bull .. "events", whole(2 * given[1]))
local consumers, slots = call("HGETALL", ours .. "consumers"), 0
for at = 1, #consumers, 2 do
  local count, expires = string.match(consumers[at + 1], "(%d+) (%d+)")
  if tonumber(expires) > now() then slots = slots + count else call("HDEL", ours .. "consumers", consumers[at]) end
end
local set = call("HMGET", meta, "max", "duration", "workpool.starts", "paused", "workpool.tenants")
local rate = set[1] and set[1] ~= NO_LIMIT and { set[1], set[2] or "", set[3] or "" } or { "", "", "" }
return { now(), call("HGET", meta, "workpool.since"), slots, hasMore and 1 or 0, stoppedSchedules(), rate,
  { set[4] or "", call("HGET", pause, "until") or "" }, { set[5] or "" } }
`,

  /**
   * `consumer, slots, millis, after, ...tasks`. Registers a consumer's slots and tasks for that long. With 0 slots it takes
   * none. Gives 1 if jobs are parked for one of those tasks, or are undecoded and listed later than `after`.
   */
  register: `
local parked = call("ZRANGEBYSCORE", ours .. "undecoded", "(" .. given[4], "+inf", "LIMIT", 0, 1)[1] and 1 or 0
evenIfFull()
call("HDEL", ours .. "consumers", given[1])
if given[2] ~= "0" then
  call("HSET", ours .. "consumers", given[1], string.format("%d %d tasks payloads", given[2], now() + given[3]))
end
for at = 5, #given do
  call("ZADD", ours .. "tasks", whole(now()), given[at])
  parked = math.max(parked, call("EXISTS", ours .. "parked:" .. given[at]))
end
return parked
`,

  /**
   * `lineCursor, runningCursor`. Mends what a job leaves behind if it is removed, or its consumer dies just as it finishes:
   * its place in a line, and in its tenant's count. Gives the next cursors.
   */
  sweep: `
evenIfFull()
-- Release 0.2.0 delays a job by its own clock, and notes in "due" when that ends by Redis's.
promote()
for _, id in ipairs(call("ZRANGEBYSCORE", ours .. "due", 0, whole(now()), "LIMIT", 0, 500)) do
  local job = call("HMGET", bull .. id, "workpool.delayed", "ats")
  call("ZREM", ours .. "due", id)
  if job[1] == (job[2] or "0") then undelay(id) end
end
local lines = call("SSCAN", ours .. "lines", given[1], "COUNT", 500)
for _, line in ipairs(lines[2]) do advance(line) end
local counted = call("HSCAN", running, given[2], "COUNT", 500)
for at = 1, #counted[2], 2 do
  local id = counted[2][at]
  if call("EXISTS", bull .. id .. ":lock") == 0 and not call("LPOS", active, id) then leaveTenant(id) end
end
return { lines[1], counted[1] }
`,

  /**
   * `maxStalls, failedReason`. Does what BullMQ's check for stalled jobs would, which a full Redis refuses. Such a job may
   * hold up the very jobs that fill it, by their key.
   */
  requeueStalled: `
evenIfFull()
for _, id in ipairs(call("LRANGE", active, 0, -1)) do
  local key = bull .. id
  if call("EXISTS", key .. ":lock") == 0 then
    call("LREM", active, 1, id)
    if call("HINCRBY", key, "stc", 1) > tonumber(given[1]) then call("HSET", key, "defa", given[2]) end
    call("RPUSH", wait, id)
    emit("waiting", id, "prev", "active")
    emit("stalled", id)
    wake()
  end
end
`,

  wake: "evenIfFull() wake()"
}
