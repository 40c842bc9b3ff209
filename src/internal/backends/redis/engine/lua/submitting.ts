/** The scripts with which a submitter stores and steers its own jobs. */
export const submittingScripts: Record<"add" | "end" | "setPriority", string> = {
  /**
   * `...[id, task, data, priority, timestamp, delay, line, tenant, cost]`, of which the last three may be "". Stores the jobs
   * whose ids are free, as BullMQ's `add` would. That takes a call for each job, and knows no lines or tenants.
   */
  add: `
local place = call("INCRBY", bull .. "pc", #given / 9) - #given / 9
for at = 1, #given, 9 do
  place = place + 1
  local id, task, data, priority, timestamp, millis, line, tenant, cost = unpack(given, at, at + 8)
  local key = bull .. id
  if call("EXISTS", key) == 0 then
    call("HSET", key, "name", task, "data", data, "timestamp", timestamp, "delay", millis, "priority", priority,
      "opts", '{"attempts":0,"priority":' .. priority .. (millis == "0" and "" or ',"delay":' .. millis) .. "}")
    if line ~= "" then call("HSET", key, "workpool.line", line, "workpool.order", whole(micros() + (at - 1) / 9)) end
    if tenant ~= "" then call("HSET", key, "workpool.tenant", tenant) end
    if cost ~= "" then call("HSET", key, "workpool.cost", cost) end
    local isBehind = line ~= "" and join(id, line)
    if millis ~= "0" then
      (isBehind and hold or delay)(id, now() + 1 + millis)
    elseif isBehind then
      block(id, timestamp)
    else
      file(id, priority, tenant ~= "" and tenant, place)
      emit("waiting", id)
    end
    if isBehind then advance(line) end
  end
end
wake()
`,

  /**
   * `...[id, failedReason, reach, timestamp]`. Fails each job that no consumer holds. For one that is held, `reach` says
   * what to do: "queued" nothing, "unstarted" let this attempt be the last, "running" also have its consumer stop it.
   * A job that has `defa` fails when it is next taken, so the request survives the consumer's crash.
   * "queued" is for a deadline, and skips a job with another timestamp, as a duplicate's options do not count.
   */
  end: `
local function finish(id, reason, reach, timestamp)
  local key = bull .. id
  local job = call("HMGET", key, "name", "finishedOn", "timestamp")
  if not job[1] or job[2] or reach == "queued" and job[3] ~= timestamp then return end
  if call("EXISTS", key .. ":lock") == 0 then return fail(id, reason) end
  if reach == "queued" then return end
  call("HSET", key, "defa", reason)
  if reach == "running" then
    call("HSET", key, "workpool.stop", 1)
    call("PUBLISH", ours .. "stop", id)
  end
end
evenIfFull()
for at = 1, #given, 4 do finish(unpack(given, at, at + 3)) end
`,

  /** `id, priority`. BullMQ's `changePriority` would take the job out of its tenant's turns. */
  setPriority: `
local id, priority = given[1], given[2]
if call("EXISTS", bull .. id) == 0 then return end
call("HSET", bull .. id, "priority", priority)
if call("ZREM", prioritized, id) == 1 or call("LREM", wait, -1, id) == 1 then
  file(id, priority, call("HGET", bull .. id, "workpool.tenant"))
end
`
}
