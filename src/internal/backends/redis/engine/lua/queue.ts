/**
 * The jobs that may start, and those that wait for a time.
 *
 * A tenant's job is in BullMQ's "prioritized" like any other, so that BullMQ's tools and earlier releases find it. There its
 * score is above those of all jobs without a tenant. It has the same score in its tenant's own set, "tenant:<name>", and
 * "turns" has the tenants in the order that they are served: by the priority of their first job, and then by turn.
 *
 * Only BullMQ's sets say what state a job is in. An entry of ours that they do not bear out is dropped when it is reached.
 * A tenant's job that BullMQ has queued in its own way, as `promote` does, is filed under its tenant when it is reached.
 */
export const queue = `
local PLACES, TENANTS = 0x100000000, 2 ^ 54
local turns, running, busy = ours .. "turns", ours .. "running", ours .. "busy"

local function priorityOf(score)
  return math.floor(score < TENANTS and score / PLACES or (score - TENANTS) / PLACES / 2)
end

local function nextTurn()
  local turn = call("HINCRBY", ours .. "turn", "last", 1)
  if turn < PLACES then return turn end
  local all = call("ZRANGE", turns, 0, -1, "WITHSCORES")
  for at = 1, #all, 2 do call("ZADD", turns, whole(priorityOf(tonumber(all[at + 1])) * PLACES), all[at]) end
  call("DEL", ours .. "turn")
  return 0
end

-- Gives a tenant that has jobs the last turn of the priority of its first, unless it has a better turn.
local function offer(tenant, priority)
  if not priority then
    local _, score = member(ours .. "tenant:" .. tenant)
    if not score then return false end
    priority = priorityOf(score)
  end
  call("ZADD", turns, "LT", whole(priority * PLACES + nextTurn()), tenant)
end

-- Puts a job among those of its priority and tenant: last, unless it is given a place. Place 0 is the first.
local function file(id, priority, tenant, place)
  place = place or call("INCR", bull .. "pc")
  priority = tonumber(priority) or 0
  if not tenant then return call("ZADD", prioritized, whole(priority * PLACES + place % PLACES), id) end
  -- Up there a score is exact only as a multiple of four.
  local score = whole(TENANTS + 2 * priority * PLACES + 4 * (place % (PLACES / 2)))
  call("ZADD", prioritized, score, id)
  call("ZADD", ours .. "tenant:" .. tenant, score, id)
  offer(tenant, priority)
end

local function enqueue(id, from, isFirst)
  local job = call("HMGET", bull .. id, "priority", "workpool.tenant")
  file(id, job[1], job[2], isFirst and 0)
  emit("waiting", id, "prev", from)
  wake()
end

-- Stops counting a job among its tenant's running ones. A tenant that was at its limit has no turn, and gets one again.
local function leaveTenant(id)
  local tenant = call("HGET", running, id)
  if not tenant then return end
  call("HDEL", running, id)
  if call("HINCRBY", busy, tenant, -1) <= 0 then call("HDEL", busy, tenant) end
  if not call("ZSCORE", turns, tenant) and offer(tenant) ~= false then wake() end
end

-- The last twelve bits of a score keep the order of the jobs that are due in one millisecond.
local function delay(id, due)
  local first, last = due * 0x1000, due * 0x1000 + 0xfff
  local taken = call("ZREVRANGEBYSCORE", delayed, whole(last), whole(first), "WITHSCORES", "LIMIT", 0, 1)[2]
  call("ZADD", delayed, whole(taken and math.min(taken + 1, last) or first), id)
  emit("delayed", id, "delay", whole(due))
  wake()
end

-- A schedule's job is made by BullMQ, and has its line, tenant and cost only in its options.
local function labelScheduled(id)
  local isRead, options = pcall(cjson.decode, call("HGET", bull .. id, "opts"))
  for name, value in pairs(isRead and type(options.workpool) == "table" and options.workpool or {}) do
    call("HSET", bull .. id, "workpool." .. name, value)
  end
end

local function undelay(id, isFirst, since)
  local job = call("HMGET", bull .. id, "name", "rjk")
  if call("ZREM", delayed, id) == 0 or not job[1] then return false end
  if job[2] then labelScheduled(id) end
  call("HSET", bull .. id, "delay", 0, "workpool.since", whole(since or now()))
  enqueue(id, "delayed", isFirst)
  return true
end

-- Queues the jobs that are due by Redis's clock, where BullMQ would go by each consumer's. Says whether there may be more.
local function promote()
  local due = call("ZRANGEBYSCORE", delayed, 0, whole((now() + 1) * 0x1000 - 1), "WITHSCORES", "LIMIT", 0, 500)
  for at = 1, #due, 2 do undelay(due[at], false, due[at + 1] / 0x1000) end
  return #due == 1000
end
`
