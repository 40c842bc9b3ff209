/**
 * Schedules, which are BullMQ's job schedulers. Each has one job in the queue, which makes the next when it is taken.
 */
import { isDeepStrictEqual } from "node:util"
import * as BullMQ from "bullmq"
import type { JobSchedulerTemplateOptions, RepeatOptions } from "bullmq"
import * as Result from "effect/Result"
import * as check from "../../../options/check.ts"
import { describeThrown } from "../../../util/thrown.ts"
import { escape } from "../store/names.ts"
import type { Template, Ticks } from "../store/store.ts"
import type { Engine } from "./engine.ts"
import { labelOf, redisPriority } from "./keys.ts"

const CRON = 'five or six fields that name a time to come, such as "30 6 * * 1-5"'

/** Throws `InvalidOption`. */
export const checkTicks = (ticks: Ticks): void => {
  if (!("cron" in ticks)) return
  const { cron, timeZone } = ticks
  if (Result.isFailure(Result.try(() => new Intl.DateTimeFormat("en", { timeZone }))))
    check.invalid("timeZone", 'an IANA time zone, such as "Europe/Paris"', timeZone)
  // BullMQ's parser would make up the fields that are missing.
  if (!/^\s*(@\w+|\S+(\s+\S+){4,5})\s*$/.test(cron)) check.invalid("cron", CRON, cron)
  // Its "H" is drawn anew for each tick, so a daily job could run twice in a day.
  if (/(^|[\s,])H/i.test(cron)) check.invalid("cron", `${CRON}, with no H`, cron)
  const next = Result.try(() => BullMQ.defaultRepeatStrategy(Date.now(), { pattern: cron, tz: timeZone }))
  if (Result.isFailure(next)) check.invalid("cron", `${CRON} (${describeThrown(next.failure)})`, cron)
  else if (next.success === undefined) check.invalid("cron", CRON, cron)
}

export const upsert = async ({ queue }: Engine, name: string, ticks: Ticks, job: Template): Promise<void> => {
  const repeat: RepeatOptions = "cron" in ticks ? { pattern: ticks.cron, tz: ticks.timeZone } : ticks
  const labels = { line: labelOf(job.key), tenant: labelOf(job.tenant), cost: String(job.cost ?? "") }
  const given = Object.entries(labels).filter(([, value]) => value !== "")
  const opts = {
    priority: redisPriority(job.priority),
    ...(given.length > 0 && { workpool: Object.fromEntries(given) })
  }
  const template = { data: JSON.parse(job.data) as unknown, opts: opts as JobSchedulerTemplateOptions }
  const stored = await queue.getJobScheduler(escape(name))
  // To replace a schedule drops its job, even one whose tick has passed. So each start of a process would lose that one.
  const isSame = isDeepStrictEqual(
    [stored?.name, stored?.pattern, stored?.tz, stored?.every, stored?.template],
    [job.task, repeat.pattern, repeat.tz, repeat.every, template]
  )
  if (!isSame) await queue.upsertJobScheduler(escape(name), repeat, { name: job.task, ...template })
}

export const remove = ({ queue }: Engine, name: string): Promise<boolean> => queue.removeJobScheduler(escape(name))

/** Makes the job that follows `lastJob`, as BullMQ's `Worker` does. BullMQ ignores this if there is a later one. */
export const makeNext = async ({ queue }: Engine, key: string, lastJob: string): Promise<void> => {
  const stored = await queue.getJobScheduler(key)
  if (stored === undefined) return
  const { endDate, every, iterationCount, limit, name, next, offset, pattern, startDate, template, tz } = stored
  const repeat = { endDate, every, limit, offset, pattern, startDate, tz, count: iterationCount } as RepeatOptions
  const opts = { ...template?.opts, prevMillis: next } as JobSchedulerTemplateOptions
  const scheduler = await queue.jobScheduler
  await scheduler.upsertJobScheduler(key, repeat, name, template?.data, opts, { override: false, producerId: lastJob })
}
