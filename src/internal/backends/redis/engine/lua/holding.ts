/** The scripts about jobs that a consumer holds. */

/** The start of a script whose first arguments are the id and the token of a job that its caller must hold. */
const holding = `
local id = given[1]
local key = bull .. id
if call("GET", key .. ":lock") ~= given[2] then return end
evenIfFull()

-- Sets the count of starts back for a job that was not begun, and the rate limit's too.
local function unstart(attempts, heldFor)
  if call("HEXISTS", key, "defa") == 0 then call("HDEL", key, "workpool.alone") end
  if attempts == "" or call("HGET", key, "ats") == attempts then return end
  call("HSET", key, "ats", attempts)
  emit("workpool.unstarted", id, "attempts", attempts)
  refund(call("HGET", key, "workpool.cost"), tonumber(heldFor))
end

-- Puts the job first in the queue, or delays it. BullMQ's own way would leave it out of its tenant's turns.
local function letGo(due)
  call("DEL", key .. ":lock")
  call("LREM", active, -1, id)
  leaveTenant(id)
  if not due then return enqueue(id, "active", true) end
  call("HSET", key, "delay", whole(math.max(0, due - now())))
  delay(id, due)
end
`

export const holdingScripts: Record<
  "unstart" | "putBack" | "park" | "startAgain" | "progress" | "markAlone" | "requeueMarked" | "renew" | "locked",
  string
> = {
  /** `id, token, attempts, heldFor`. For a job that is to fail without having been begun. */
  unstart: `${holding} unstart(given[3], given[4])`,

  /** `id, token, attempts, heldFor, outcome, due`, of which any but the first two may be "". With `attempts` it was not begun. */
  putBack: `${holding}
unstart(given[3], given[4])
if given[5] ~= "" then
  call("HSET", key, "progress", given[5])
  call("HINCRBY", key, "atm", 1)
  emit("progress", id, "data", given[5])
end
letGo(tonumber(given[6]))
`,

  /**
   * `id, token, attempts, heldFor, consumer, reason, wait, registration, most`. Delays a job that this consumer cannot run, for
   * at most `most`, and lists it for those that may. `reason` is "task" or "payload". Gives 0, and keeps the job, once it has
   * waited `wait` and no live consumer is left to try.
   */
  park: `${holding}
local consumer, lacksTask, patience, registration = given[5], given[6] == "task", tonumber(given[7]), tonumber(given[8])
call("HSETNX", key, "workpool.parked", whole(now()))
local job = call("HMGET", key, "workpool.parked", "workpool.refused", "name", "priority")
local left, refused = job[1] + patience - now(), job[2] or not lacksTask and " "
if refused and not string.find(refused, " " .. consumer .. " ", 1, true) then
  refused = refused .. consumer .. " "
  call("HSET", key, "workpool.refused", refused)
end
if lacksTask then
  left = math.max(left, (call("ZSCORE", ours .. "tasks", job[3]) or 0) + math.max(patience, registration) - now())
end
local consumers, hasEarlierRelease = call("HGETALL", ours .. "consumers"), false
for at = 1, #consumers, 2 do
  hasEarlierRelease = hasEarlierRelease or not string.find(consumers[at + 1], lacksTask and "tasks" or "payloads")
  if not lacksTask and not string.find(refused, " " .. consumers[at] .. " ", 1, true) then left = math.max(left, 1000) end
end
-- A consumer of an earlier release looks in no such list. It comes across the job, and runs it or fails it.
if hasEarlierRelease then left = 250 end
if left <= 0 then return 0 end

local list = ours .. (lacksTask and "parked:" .. job[3] or "undecoded")
local _, last = member(list, -1)
local place = lacksTask and (job[4] or 0) * PLACES + ((last or 0) + 1) % PLACES or math.max(micros(), (last or 0) + 1)
call("ZADD", list, whole(place), id)
call("PEXPIRE", list, whole(math.max(call("PTTL", list), left + registration)))
unstart(given[3], given[4])
-- Release 0.2.0 ends only a delay that has this mark.
call("HSET", key, "workpool.delayed", given[3])
letGo(now() + math.min(left, tonumber(given[9]) or left))
return 1
`,

  /** `id, token, attempt`. Counts an attempt that the consumer's own pool wants to make. Gives 0, or how long it must wait. */
  startAgain: `${holding}
local job, set = call("HMGET", key, "ats", "workpool.cost"), readLimits()
if tonumber(job[1]) >= tonumber(given[3]) then return 0 end
local left = set.isPaused and 2 ^ 31 or spend(set, job[2])
if not left then call("HSET", key, "ats", given[3]) end
return left or 0
`,

  /**
   * `id, token, progress, number or ""`. Stores a handler's latest progress report, and emits it for the submitters. Dashboards show
   * BullMQ's own field, so a number goes there too, unless that holds an outcome.
   */
  progress: `${holding}
call("HSET", key, "workpool.progress", given[3])
emit("workpool.progress", id, "data", given[3])
if given[4] ~= "" and tonumber(call("HGET", key, "progress") or 0) then call("HSET", key, "progress", given[4]) end
`,

  /** `id, token`. Marks a job as about to run alone on its consumer. The mark goes when the job is put back. */
  markAlone: `${holding} call("HSET", key, "workpool.alone", 1)`,

  /**
   * `id, token, failedReason, attempts`. Clears a job's mark to fail with that reason and puts it back, unless it was running
   * alone or was asked to stop. Gives 1 if it has. The rate limit is left alone, as it does not count a job that is to fail.
   */
  requeueMarked: `${holding}
local job = call("HMGET", key, "workpool.alone", "workpool.stop", "defa")
if job[1] or job[2] or job[3] ~= given[3] then return 0 end
call("HDEL", key, "defa")
call("HSET", key, "ats", given[4])
emit("workpool.unstarted", id, "attempts", given[4])
letGo()
return 1
`,

  /**
   * `lockDuration, ...[id, token, attempts or ""]`. Renews locks, which BullMQ cannot do in a full Redis. With `attempts`, a
   * lock that has run out is taken again, if nobody has touched the job. Gives for each job "" to carry on, "lost", or why it
   * must stop.
   */
  renew: `
evenIfFull()
local found = {}
for at = 2, #given, 3 do
  local id, token = given[at], given[at + 1]
  local lock = bull .. id .. ":lock"
  local holder, job = call("GET", lock), call("HMGET", bull .. id, "workpool.stop", "defa", "ats")
  local holds = holder == token or not holder and job[3] == given[at + 2] and call("LPOS", active, id)
  if holds and call("PTTL", lock) < given[1] * 0.75 then call("SET", lock, token, "PX", given[1]) end
  found[#found + 1] = not holds and "lost" or job[1] and job[2] or ""
end
return found
`,

  /** `prefix`. Gives `[id, token, attempts, millis left]` for each job whose lock begins with `prefix`. */
  locked: `
local found = {}
for _, id in ipairs(call("LRANGE", active, 0, -1)) do
  local lock = bull .. id .. ":lock"
  local token = call("GET", lock)
  if token and string.sub(token, 1, #given[1]) == given[1] then
    found[#found + 1] = { id, token, tonumber(call("HGET", bull .. id, "ats")) or 1, call("PTTL", lock) }
  end
end
return found
`
}
