/**
 * The scripts that read and operate the whole queue. Those that only read also call `evenIfFull`, so that a replica, which
 * may lack a job, refuses them.
 */

/** Gives a job as `[id, state, task, attempts, outcome, progress, data, lock, stacks]`, or nothing. */
const describing = `
local function stateOf(id, isFinished, isLocked)
  if isFinished then return call("ZSCORE", bull .. "completed", id) and "succeeded" or "failed" end
  if isLocked then return "running" end
  if call("ZSCORE", prioritized, id) then return "queued" end
  if call("ZSCORE", blocked, id) then return not dropIfDrained(id) and "queued" end
  if call("ZSCORE", delayed, id) or call("ZSCORE", held, id) then return "delayed" end
  return call("LPOS", active, id) and "running" or "queued"
end

local function describe(id, withData)
  local key = bull .. id
  local job = call("HMGET", key, "name", "finishedOn", "returnvalue", "failedReason", "ats", "progress", "workpool.progress")
  local lock = job[1] and not job[2] and call("GET", key .. ":lock")
  local state = job[1] and stateOf(id, job[2], lock)
  if not state then return false end
  local outcome = state == "succeeded" and job[3] or state == "failed" and job[4] or job[6]
  local hasData = withData == "always" or withData == "onceFinished" and job[2]
  return { id, state, job[1], tonumber(job[5]) or 0, outcome, job[7], hasData and call("HGET", key, "data"), lock,
    state == "failed" and call("HGET", key, "workpool.stacks") }
end
`

/**
 * The start of a script that goes through one of BullMQ's sets or lists, a page at a time. Its first arguments are the name of
 * that, and the cursor: the score and the id of the last job, or in a list how many were passed. It begins as "", "".
 */
const paging = `
evenIfFull()
local PAGE = 200

-- Redis orders members by their bytes, and Lua strings by the server's locale.
local function isAfter(id, other)
  for at = 1, math.min(#id, #other) do
    local byte, otherByte = string.byte(id, at), string.byte(other, at)
    if byte ~= otherByte then return byte > otherByte end
  end
  return #id > #other
end

local function rankAfter(set, score, id)
  if score == "" then return 0 end
  local low, high = call("ZCOUNT", set, "-inf", "(" .. score), call("ZCOUNT", set, "-inf", score)
  while low < high do
    local middle = math.floor((low + high) / 2)
    if isAfter((member(set, whole(middle))), id) then high = middle else low = middle + 1 end
  end
  return low
end

-- Visits a page of jobs, until "visit" gives true. Gives the next cursor, which is empty at the end.
local function walk(visit)
  local key = bull .. given[1]
  if key == wait or key == active then
    local passed, length = tonumber(given[2]) or 0, call("LLEN", key)
    for _, id in ipairs(call("LRANGE", key, whole(passed), whole(passed + PAGE - 1))) do
      passed = passed + 1
      if visit(id) then break end
    end
    return passed < length and { whole(passed - length + call("LLEN", key)), "" } or {}
  end
  local from = rankAfter(key, given[2], given[3])
  local found = call("ZRANGE", key, whole(from), whole(from + PAGE - 1), "WITHSCORES")
  for at = 1, #found, 2 do
    if visit(found[at], tonumber(found[at + 1])) or at == 2 * PAGE - 1 then return { found[at + 1], found[at] } end
  end
  return {}
end
`

/** Queues a failed job again, behind its key, where BullMQ's `retry` would put it beside. `mark` keeps one call from doing so twice. */
const retrying = `
local function retry(id, task, mark)
  local job = call("HMGET", bull .. id, "name", "workpool.retried", "workpool.line")
  if not job[1] or task ~= "" and job[1] ~= string.sub(task, 2) or job[2] == mark then return 0 end
  if call("ZREM", bull .. "failed", id) == 0 then return 0 end
  revive(id)
  call("HSET", bull .. id, "workpool.retried", mark)
  admit(id, job[3], "failed")
  return 1
end
`

/** Where a script takes `task`, that is "" for any, or else "=" and the name. */
export const operatingScripts: Record<
  "read" | "has" | "list" | "retryFailed" | "retryJobs" | "clear" | "counts",
  string
> = {
  /** `withData, ...ids`. */
  read: `${describing}
evenIfFull()
local found = {}
for at = 2, #given do found[at - 1] = describe(given[at], given[1]) end
return found
`,

  /** `...ids`. Gives 1 for each that is taken. */
  has: `
evenIfFull()
local found = {}
for at, id in ipairs(given) do
  found[at] = call("ZSCORE", blocked, id) and dropIfDrained(id) and 0 or call("EXISTS", bull .. id)
end
return found
`,

  /** `name, score, id, task`. Gives `[cursor, jobs]`. */
  list: `${describing}${paging}
local jobs, bytes = {}, 0
local cursor = walk(function(id)
  if given[4] ~= "" and call("HGET", bull .. id, "name") ~= string.sub(given[4], 2) then return false end
  local job = describe(id, "always")
  if not job then return false end
  jobs[#jobs + 1] = job
  bytes = bytes + #id + #(job[5] or "") + #(job[6] or "") + #(job[7] or "")
  return bytes > 1048576
end)
return { cursor, jobs }
`,

  /**
   * `"failed", score, id, last, task, mark`. Gives `[cursor, count, last]`. `last` is the score of the last job that had failed
   * when the first page was read, and begins as "".
   */
  retryFailed: `${paging}${retrying}
local last = given[4] ~= "" and given[4] or call("ZRANGE", bull .. "failed", -1, -1, "WITHSCORES")[2] or "0"
local count, isOver, keyed = 0, false, {}
local cursor = walk(function(id, score)
  isOver = score > tonumber(last)
  if isOver then return true end
  local job = call("HMGET", bull .. id, "workpool.line", "workpool.order")
  if job[1] then keyed[#keyed + 1] = { id, tonumber(job[2]) or score } else count = count + retry(id, given[5], given[6]) end
end)
-- A key's jobs may have been cancelled in any order.
table.sort(keyed, function(a, b) return a[2] < b[2] end)
for _, job in ipairs(keyed) do count = count + retry(job[1], given[5], given[6]) end
return { isOver and {} or cursor, count, last }
`,

  /** `task, mark, ...ids`. Gives how many it has retried. */
  retryJobs: `${retrying}
evenIfFull()
local count = 0
for at = 3, #given do count = count + retry(given[at], given[1], given[2]) end
return count
`,

  /**
   * `name, score, id, last, line, exit`. Fails the jobs that were submitted by the time `last`, which begins as "". `line` and
   * `exit` are the parts that their `failedReason`s share. Gives `[cursor, count, last]`.
   */
  clear: `${paging}
-- A timestamp is its submitter's estimate of this clock, and may be a little ahead.
local last, count = given[4] ~= "" and given[4] or whole(now() + 2), 0

local function isCleared(id)
  local job = call("HMGET", bull .. id, "name", "timestamp", "ats", "rjk", "finishedOn")
  local isNextTick = job[4] and not job[3] and call("ZSCORE", delayed, id)
  local isWaiting = job[1] and not job[5] and not isNextTick and call("EXISTS", bull .. id .. ":lock") == 0
  return isWaiting and tonumber(job[2]) <= tonumber(last) and job
end

local function firstClearedIn(line)
  for _, id in ipairs(call("ZRANGE", ours .. "line:" .. line, 0, 1)) do
    if isCleared(id) then return id end
  end
end

local cursor = walk(function(id)
  if not isCleared(id) then return end
  -- A line's jobs fail from the front, so that "retryFailed" finds them in their order.
  local line = call("HGET", bull .. id, "workpool.line")
  id = line and firstClearedIn(line) or id
  if call("ZSCORE", blocked, id) and dropIfDrained(id) then return end
  local job = isCleared(id)
  fail(id, string.format('%s\\n{"v":1,"task":', given[5]) .. cjson.encode(job[1]) .. string.format(
    ',"attempts":%d,"retries":0,"queuedFor":%d,"ranFor":0,"exit":%s}', job[3] or 0, math.max(0, now() - job[2]), given[6]), true)
  if line and not firstClearedIn(line) then advance(line) end
  count = count + 1
end)
return { cursor, count, last }
`,

  /**
   * Gives `[queued, delayed, running, succeeded, failed, millis]`. The job that has been queued longest is the first of some
   * priority, or is blocked. This looks at the 16 highest and the 16 lowest priorities, with a tenant and without.
   */
  counts: `
evenIfFull()
promote()
local oldest = now()
local function consider(id)
  local job = id and call("HMGET", bull .. id, "workpool.since", "timestamp") or {}
  oldest = math.min(oldest, tonumber(job[1] or job[2] or oldest))
end
local function firstIn(from, to)
  local found = call("ZRANGEBYSCORE", prioritized, whole(from), "(" .. whole(to), "WITHSCORES", "LIMIT", 0, 1)
  consider(found[1])
  return tonumber(found[2])
end
for _, band in ipairs({ { 0, TENANTS, PLACES }, { TENANTS, 2 * TENANTS, 2 * PLACES } }) do
  local low, high, width = unpack(band)
  for _ = 1, 16 do
    local first = firstIn(low, high)
    if not first then break end
    low = first - first % width + width
    local last = call("ZREVRANGEBYSCORE", prioritized, "(" .. whole(high), whole(low), "WITHSCORES", "LIMIT", 0, 1)[2]
    if not last then break end
    high = last - last % width
    firstIn(high, high + width)
  end
end
local next = call("LINDEX", wait, -1)
consider(next)
consider((member(blocked)))
local queued = call("LLEN", wait) - (next == MARKER and 1 or 0) + call("ZCARD", prioritized) + call("ZCARD", blocked)
return { queued, call("ZCARD", delayed), call("LLEN", active), call("ZCARD", bull .. "completed"),
  call("ZCARD", bull .. "failed"), now() - oldest }
`
}
