/**
 * How a consumer takes jobs. BullMQ's `moveToActive` takes whichever is first, by the consumer's clock. This also keeps to
 * keys, tenants and costs, and serves all of a consumer's free slots in one call. It leaves a job as BullMQ's would.
 */

/** Brings the jobs that other consumers have parked for this one to the front of the queue. */
const unparking = `
local undecoded = ours .. "undecoded"

-- Says whether any are left. A job that is still locked stays listed, as release 0.2.0 lists one before it lets go.
local function unpark(tasks, count)
  local isLeft = false
  for _, task in ipairs(tasks) do
    local parked = ours .. "parked:" .. task
    for _, id in ipairs(call("ZRANGE", parked, 0, count + 99)) do
      if count == 0 then break end
      if call("EXISTS", bull .. id .. ":lock") == 0 then
        call("ZREM", parked, id)
        if undelay(id, true) then count = count - 1 end
      end
    end
    isLeft = isLeft or call("EXISTS", parked) == 1
  end
  return isLeft, count
end

-- Tries each job that another consumer could not decode, once. Gives the score of the last, and whether any may be left.
local function tryUndecoded(consumer, after, count)
  local found = call("ZRANGEBYSCORE", undecoded, "(" .. after, "+inf", "WITHSCORES", "LIMIT", 0, 500)
  for at = 1, #found, 2 do
    if count == 0 then break end
    local id = found[at]
    after = found[at + 1]
    if not string.find(call("HGET", bull .. id, "workpool.refused") or "", " " .. consumer .. " ", 1, true) then
      call("ZREM", undecoded, id)
      if undelay(id, true) then count = count - 1 end
    end
  end
  return after, #found > 0
end
`

/** Finds the job whose turn it is. */
const choosing = `
local steps, isWaitEmpty, hasTurns = 0, false, true

-- The first jobs that have no tenant, each followed by its score. "firstAt" is that of the first that is still queued.
local firsts, firstAt = nil, 1

local function firstPlain()
  if not firsts or firstAt > 32 then
    firsts, firstAt = call("ZRANGEBYSCORE", prioritized, "-inf", "(" .. whole(TENANTS), "WITHSCORES", "LIMIT", "0", "16"), 1
  end
  return firsts[firstAt], tonumber(firsts[firstAt + 1])
end

-- Gives the first job of the tenant whose turn it is. If it gives nothing, it has mended "turns" or the tenant's set.
local function firstOf(tenant, turn, concurrency)
  local own = ours .. "tenant:" .. tenant
  local id, score = member(own)
  if not id or concurrency and tonumber(call("HGET", busy, tenant) or 0) >= concurrency then call("ZREM", turns, tenant)
  elseif tonumber(call("ZSCORE", prioritized, id)) ~= score then call("ZREM", own, id)
  elseif priorityOf(score) == priorityOf(turn) then return id
  else call("ZADD", turns, whole(priorityOf(score) * PLACES + turn % PLACES), tenant) end
end

-- The jobs that have no tenant count as one more tenant.
local function precedes(score, turn)
  if priorityOf(score) ~= priorityOf(turn) then return score < turn end
  return tonumber(call("HGET", ours .. "turn", "others") or 0) <= turn % PLACES
end

-- Gives the next job and where it is: "wait", "first" or "last" for the place that BullMQ has given it, or "turn".
local function choose(set)
  while steps < 1000 do
    steps = steps + 1
    if not isWaitEmpty then
      local id = call("LINDEX", wait, -1)
      if id then return id, "wait" end
      isWaitEmpty = true
    end
    local plain, score = firstPlain()
    local tenant, turn
    if hasTurns then tenant, turn = member(turns) end
    hasTurns = tenant ~= nil
    if score and (not tenant or precedes(score, turn)) then return plain, score % PLACES == 0 and "first" or "last" end
    if not tenant then
      -- With no tenant at its limit, what is left has lost its entry in its tenant's set.
      local id = call("EXISTS", busy) == 0 and member(prioritized)
      return id, "last"
    end
    local id = firstOf(tenant, turn, set.ofTenant)
    if id then return id, "turn" end
  end
end

local function remove(id, from, tenant)
  if from == "wait" then return call("RPOP", wait) end
  call("ZREM", prioritized, id)
  if from == "turn" then
    call("ZREM", ours .. "tenant:" .. tenant, id)
    call("ZREM", turns, tenant)
    return offer(tenant)
  end
  firstAt = firstAt + 2
  if hasTurns then call("HSET", ours .. "turn", "others", nextTurn()) end
end
`

/** Checks that job, and starts it. */
const starting = `
local function read(id)
  local job = call("HMGET", bull .. id, "name", "data", "ats", "timestamp", "progress", "stc", "defa", "rjk", "priority",
    "stacktrace", "atm", "processedOn", "workpool.line", "workpool.tenant", "workpool.cost", "workpool.parked")
  return {
    fields = job, name = job[1], ats = job[3], progress = job[5], defa = job[7], rjk = job[8], priority = job[9],
    isRetried = job[10] or job[11] and not job[12], line = job[13], tenant = job[14], cost = job[15], wasParked = job[16]
  }
end

-- Says whether a job may start. One that BullMQ's tools have queued is first put where it belongs.
local function isInPlace(id, job, from)
  local isRetried = job.isRetried
  local isBehind = job.line and member(ours .. "line:" .. job.line) ~= id
  if job.name and not isRetried and not isBehind and (from == "turn" or not job.tenant) then return true end
  if isRetried then revive(id) end
  if isBehind then
    local isInLine = not isRetried and call("ZSCORE", ours .. "line:" .. job.line, id)
    isBehind = isInLine or join(id, job.line)
  end
  if job.name and not isBehind and (from == "turn" or not job.tenant) then return false end
  if from == "wait" then call("RPOP", wait) else call("ZREM", prioritized, id) end
  leaveTenant(id)
  if isBehind then
    call("ZREM", held, id)
    block(id, whole(now()))
    advance(job.line)
  elseif job.name then
    -- BullMQ's "wait" has the jobs that have stalled, which go first, and those that its tools have queued in bulk.
    file(id, job.priority, job.tenant, (from == "first" or from == "wait" and job.fields[6]) and 0)
  elseif id == MARKER and call("EXISTS", blocked) == 1 then
    watchForDrain()
  end
  hasTurns, firsts = true, nil
  return false
end

local startedAt = whole(now())
local function start(id, job, token, consumer, lockDuration)
  local attempt = (job.ats or 0) + 1
  call("LPUSH", active, id)
  call("SET", bull .. id .. ":lock", token, "PX", lockDuration)
  call("HSET", bull .. id, "processedOn", startedAt, "ats", attempt == 1 and "1" or attempt, "pb", consumer)
  emit("active", id, "prev", "waiting")
  if job.tenant and call("HSETNX", running, id, job.tenant) == 1 then call("HINCRBY", busy, job.tenant, 1) end
  -- Release 0.2.0 leaves a job in "delayed" as it ends a hold.
  if job.line then call("ZREM", delayed, id) end
  if job.wasParked then
    call("ZREM", ours .. "parked:" .. job.name, id)
    call("ZREM", undecoded, id)
  end
  local needsTidying = (job.line or job.tenant or job.progress) and 1 or 0
  local ranAlone = job.rjk and call("HGET", bull .. id, "workpool.alone")
  return { id, job.name, job.fields[2], attempt, job.fields[4], job.progress, job.fields[6], job.defa, job.rjk, needsTidying,
    ranAlone }
end

-- Gives a job that it has started, or how many milliseconds it is until there may be one, or nothing.
local function takeOne(set, token, consumer, lockDuration)
  if set.isPaused or set.ofGroup and call("LLEN", active) >= set.ofGroup then return end
  while true do
    local id, from = choose(set)
    if not id then return steps >= 1000 and 0 or nil end
    local job = read(id)
    if job.rjk and not job.ats then
      labelScheduled(id)
      job = read(id)
    end
    if isInPlace(id, job, from) then
      local left = not job.defa and spend(set, job.cost)
      if left then return left end
      remove(id, from, job.tenant)
      return start(id, job, token, consumer, lockDuration)
    end
  end
end

-- Follows BullMQ's finishing of a job: dates it, drops the error of an earlier attempt, and lets the next in.
local function tidy(id)
  local job = call("HMGET", bull .. id, "finishedOn", "workpool.line")
  if not job[1] then return end
  dateEnd(id, bull .. (call("ZSCORE", bull .. "completed", id) and "completed" or "failed"))
  leaveTenant(id)
  if job[2] then advance(job[2]) end
end
`

export const takingScripts: Record<"take", string> = {
  /**
   * `consumer, lockDuration, tasks, after, ...[token, finished, tidies, takes]`. Serves one request for each token. `finished`
   * is "", or a job that the consumer has just had BullMQ finish. `tasks` is "", or as JSON those that jobs may be parked for.
   *
   * Gives `[millis, hasParked, after, ...answers]`. `millis` is how long it is until there may be a job, or -1. An answer is a
   * job, 0 for none, or 1 if `finished` has yet to finish.
   */
  take: `${unparking}${choosing}${starting}
local consumer, lockDuration, tasks, after = unpack(given, 1, 4)
local reply, takers = { -1, 0, after }, {}
evenIfFull()
for at = 5, #given, 4 do
  local token, finished, tidies, takes = unpack(given, at, at + 3)
  local isHeld = finished ~= "" and call("GET", bull .. finished .. ":lock") == token
  reply[#reply + 1] = isHeld and 1 or 0
  if not isHeld and tidies == "1" then tidy(finished) end
  if not isHeld and takes == "1" then takers[#takers + 1] = { #reply, token } end
end
if #takers == 0 then return reply end

promote()
local set = readLimits()
if tasks ~= "" and not set.isPaused then
  local hasParked, count = unpark(cjson.decode(tasks), #takers)
  local last, hasUndecoded = tryUndecoded(consumer, after, count)
  reply[2], reply[3] = (hasParked or hasUndecoded) and 1 or 0, last
end
for _, taker in ipairs(takers) do
  local taken = takeOne(set, taker[2], consumer, lockDuration)
  if type(taken) ~= "table" then
    local _, next = member(delayed)
    reply[1] = taken or next and math.max(0, math.floor(next / 0x1000) - now()) or -1
    if call("EXISTS", prioritized) == 0 then call("DEL", bull .. "pc") end
    return reply
  end
  reply[taker[1]] = taken
end
-- Another consumer may have room for the rest.
if call("EXISTS", prioritized, wait) > 0 then wake() end
return reply
`
}
