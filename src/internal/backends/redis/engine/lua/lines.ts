/**
 * The order of the jobs that have one key.
 *
 * Such a job stands in its key's line. Only the head of a line is let into the queue, and it stays the head until it has
 * finished, across retries and stalls. The others are blocked, as "waiting-children", where no consumer of any release
 * sees them. One whose delay has not ended is held instead: it is in "delayed", with a score so far ahead that BullMQ never
 * queues it, and in "held", where release 0.2.0 looks for it.
 *
 * BullMQ's `drain` and `obliterate` pass over "waiting-children". But they empty the list "paused", which BullMQ no longer
 * uses, and where it takes an id that begins with "0:" for no job. So while any job is blocked, such a marker is in that
 * list, and the loss of the marker's hash shows that the queue was drained. Each blocked job has the number of drains before
 * it, and is deleted once there has been another. The marker's timestamp is far ahead, so that `clean` spares it, and it
 * has a lock, so that `remove` does.
 */
export const lines = `
local held, FAR = ours .. "held", 2 ^ 42
local MARKER = "0:workpool"
local watching = bull .. MARKER .. ":lock"

local drainCount
local function drains()
  if not drainCount and call("EXISTS", bull .. MARKER) == 0 and call("DEL", watching) == 1 then
    call("INCR", ours .. "drains")
  end
  drainCount = drainCount or call("GET", ours .. "drains") or "0"
  return drainCount
end

local isWatching = false
local function watchForDrain()
  if isWatching then return end
  isWatching = drains()
  if call("SETNX", watching, 1) == 1 then call("HSET", bull .. MARKER, "timestamp", whole(FAR)) end
  -- BullMQ's "resume" moves what is in "paused" to "wait".
  if call("LINDEX", wait, -1) == MARKER then call("RPOP", wait) end
  if call("EXISTS", bull .. "paused") == 0 then call("RPUSH", bull .. "paused", MARKER) end
end

local function stopWatching()
  if call("DEL", bull .. MARKER, watching) == 0 then return end
  call("LREM", bull .. "paused", 0, MARKER)
  if call("LINDEX", wait, -1) == MARKER then call("RPOP", wait) end
end

-- Deletes a blocked job if the queue has been drained since, and says whether it has.
local function dropIfDrained(id)
  local job = call("HMGET", bull .. id, "workpool.drains", "workpool.line", "rjk")
  -- BullMQ's drain spares a schedule's job too.
  if not job[1] or job[1] == drains() or job[3] and call("EXISTS", bull .. "repeat:" .. job[3]) == 1 then return false end
  call("ZREM", blocked, id)
  call("ZREM", ours .. "line:" .. job[2], id)
  call("DEL", bull .. id, bull .. id .. ":logs")
  emit("removed", id, "prev", "waiting-children")
  return true
end

local function block(id, since)
  watchForDrain()
  call("HSET", bull .. id, "workpool.drains", drains())
  call("ZREM", delayed, id)
  call("ZADD", blocked, since, id)
  emit("waiting-children", id)
end

local function hold(id, due)
  call("HSET", bull .. id, "workpool.held", 1)
  call("ZADD", held, whole(due), id)
  call("ZADD", delayed, "NX", whole((FAR + due) * 0x1000), id)
end

-- Puts a job at the back of its line, and says whether any other is ahead of it.
local function join(id, line)
  local members = ours .. "line:" .. line
  call("ZREM", members, id)
  local _, last = member(members, -1)
  call("ZADD", members, whole((last or 0) + 1), id)
  if not last then call("SADD", ours .. "lines", line) end
  return last ~= nil
end

-- Ends the wait of a line's head. Gives false if the job is no more.
local function letIn(id, wasInDelayed)
  if call("ZSCORE", blocked, id) then
    if dropIfDrained(id) then return false end
    call("ZREM", blocked, id)
    enqueue(id, "waiting-children")
    return true
  end
  local due = call("ZSCORE", held, id)
  if not due then return true end
  call("ZREM", held, id)
  -- BullMQ's "promote" or "changeDelay" may have moved it already.
  if not wasInDelayed or tonumber(call("ZSCORE", delayed, id) or 0) >= FAR * 0x1000 then delay(id, tonumber(due)) end
  return true
end

-- Drops the jobs that are over from the front of a line, and lets the next one in. Past a budget, the rest waits for a sweep.
local dropsLeft = 1000
local function advance(line)
  local members = ours .. "line:" .. line
  repeat
    local id = member(members)
    if not id then return call("SREM", ours .. "lines", line) end
    local job = call("HMGET", bull .. id, "workpool.line", "finishedOn", "workpool.held")
    if job[1] == line and not job[2] and letIn(id, job[3]) then return end
    call("ZREM", members, id)
    dropsLeft = dropsLeft - 1
  until dropsLeft <= 0
end

-- Queues a job, or blocks it behind its key.
local function admit(id, line, from)
  if not line or not join(id, line) then return enqueue(id, from) end
  block(id, whole(now()))
  advance(line)
end

-- Gives a job that had finished what a new one has, but for its count of attempts.
local function revive(id)
  call("HSET", bull .. id, "timestamp", whole(now()), "delay", 0)
  call("HDEL", bull .. id, "processedOn", "finishedOn", "failedReason", "stacktrace", "atm", "stc", "defa", "progress", "workpool.stop",
    "workpool.stacks", "workpool.progress", "workpool.since", "workpool.alone", "workpool.parked", "workpool.refused")
end

-- Dates the end of a job by Redis's clock. Failures keep their order within a millisecond, as "retryFailed" needs it.
local function dateEnd(id, set)
  call("ZREM", set, id)
  local _, last = member(set, -1)
  local isRecent = last and last >= now() and last < now() + 1000
  call("ZADD", set, string.format("%.17g", isRecent and last + 1 / 1024 or now()), id)
  call("HSET", bull .. id, "finishedOn", whole(now()))
  call("HDEL", bull .. id, "progress")
end

-- Fails a job that no consumer holds. With "holdsLine", the next of its key is not let in.
local function fail(id, reason, holdsLine)
  local job = call("HMGET", bull .. id, "workpool.line", "workpool.tenant")
  local found = call("ZREM", prioritized, id) + call("ZREM", delayed, id) + call("ZREM", blocked, id) + call("ZREM", held, id)
  if found == 0 and call("LREM", wait, 1, id) == 0 then call("LREM", active, 1, id) end
  dateEnd(id, bull .. "failed")
  call("HSET", bull .. id, "failedReason", reason, "stacktrace", cjson.encode({ string.match(reason, "^[^\\n]*") }))
  -- Dashboards work a duration out from this.
  call("HSETNX", bull .. id, "processedOn", whole(now()))
  call("HDEL", bull .. id, "defa", "workpool.stop")
  emit("failed", id, "failedReason", reason)
  if job[2] then
    call("ZREM", ours .. "tenant:" .. job[2], id)
    leaveTenant(id)
  end
  if not job[1] then return end
  call("ZREM", ours .. "line:" .. job[1], id)
  if not holdsLine then advance(job[1]) end
end
`
