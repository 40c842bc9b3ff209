/**
 * How names, ids, keys and priorities are written in Redis. All of it is part of the stored format.
 */
import type * as Job from "../../../api/job.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import * as check from "../../../options/check.ts"
import type { RedisSettings } from "../connection/options.ts"

/** The most that a name, an id or a key may take in Redis. Such a key leaves a job's data room for a small payload. */
const MAX_NAME_BYTES = 1_000_000

const escapeUnit = (unit: string) => `%${unit.charCodeAt(0).toString(16).padStart(4, "0")}`

/** One to one, by UTF-16 unit, so that any string is safe in a Redis key and cannot pass for a separator. */
const escape = (text: string): string => text.replace(/[^\w.-]/g, escapeUnit)

/** Throws `InvalidOption` for text that is too long once it is written as `stored`. */
export const checkLength = (option: string, text: string, stored: (text: string) => string = escape): void => {
  // No unit takes more than six bytes.
  if (6 * text.length < MAX_NAME_BYTES) return
  const bytes = Buffer.byteLength(stored(text))
  if (bytes <= MAX_NAME_BYTES) return
  check.invalid(option, `a string that takes at most ${MAX_NAME_BYTES} bytes in Redis, and not ${bytes}`, text)
}

/** For text that is stored as it is. UTF-8 writes all lone surrogates alike, so two such names would pass for one. */
const checkUnescaped = (option: string, text: string): void => {
  if (!text.isWellFormed()) check.invalid(option, "a string with no lone surrogate, which Redis cannot store", text)
  checkLength(option, text, String)
}

/** Where a group's keys are. */
export interface Keys {
  readonly prefix: string
  readonly queue: string
  /** How BullMQ's keys begin, and how this package's own do. */
  readonly bull: string
  readonly ours: string
}

/** Throws `InvalidOption` for a name that Redis cannot store. */
export const keysOf = (group: TaskGroup.Any, settings: RedisSettings): Keys => {
  if (settings.prefix === "") check.invalid("prefix", "a string that is not empty", "")
  if (group.name === "") check.invalid("group name", "a string that is not empty", "")
  checkUnescaped("prefix", settings.prefix)
  checkLength("group name", group.name)
  for (const task of group.tasks) checkUnescaped("task name", task.name)
  // A cluster places a key by its first pair of braces, so the queue's must be the only one.
  const onCluster = settings.kind === "cluster"
  const prefix = onCluster ? settings.prefix.replace(/[{}%]/g, escapeUnit) : settings.prefix
  const queue = onCluster ? `{${escape(group.name)}}` : escape(group.name)
  return { prefix, queue, bull: `${prefix}:${queue}:`, ours: `${prefix}:${queue}/workpool:` }
}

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
