/**
 * How names, ids, keys and priorities are written in Redis. All of it is part of the stored format.
 */
import type * as Job from "../../../api/job.ts"
import * as check from "../../../options/check.ts"

/** One to one, by UTF-16 unit, so that any string is safe in a Redis key and cannot pass for a separator. */
const escape = (text: string): string =>
  text.replace(/[^\w.-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)

export const queueName = (group: string): string => escape(group)

const JOB = "job-"

/** BullMQ refuses integers, and keeps its own data, such as `wait` and `meta`, among the jobs' ids. */
export const redisId = (id: string): string => JOB + escape(id)

export const publicId = (stored: string): string =>
  stored.startsWith(JOB)
    ? stored.slice(JOB.length).replace(/%([\da-f]{4})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    : stored

/** The line that the jobs with this key stand in. */
export const lineName = (key: Job.Key): string => (typeof key === "number" ? `n-${key}` : `s-${escape(key)}`)

const MIDDLE = 2 ** 20

/** BullMQ starts lower numbers first, and jobs without one before all others. So every job gets one. */
export const redisPriority = (priority: number): number =>
  Number.isInteger(priority) && Math.abs(priority) < MIDDLE
    ? MIDDLE - priority
    : check.invalid("priority", `a whole number from -${MIDDLE - 1} to ${MIDDLE - 1}, which Redis can store`, priority)
