/**
 * How names, ids, keys and priorities are written in BullMQ. All of it is part of the stored format.
 */
import type * as Job from "../../../api/job.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import * as check from "../../../options/check.ts"
import type { RedisSettings } from "../connection/options.ts"
import { checkLength, escape, escapeUnit, PRIORITY_RANGE } from "../store/names.ts"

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

export const keysAt = (prefix: string, queue: string): Keys => ({
  prefix,
  queue,
  bull: `${prefix}:${queue}:`,
  ours: `${prefix}:${queue}/workpool:`
})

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
  return keysAt(prefix, queue)
}

const JOB = "job-"

/** BullMQ refuses integers, and keeps its own data, such as `wait` and `meta`, among the jobs' ids. */
export const redisId = (id: string): string => JOB + escape(id)

export const publicId = (stored: string): string =>
  stored.startsWith(JOB)
    ? stored.slice(JOB.length).replace(/%([\da-f]{4})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    : stored

/** The name of a key's line, or of a tenant. It is "" for none. */
export const labelOf = (key: Job.Key | undefined): string =>
  key === undefined ? "" : typeof key === "number" ? `n-${key}` : `s-${escape(key)}`

/** BullMQ starts lower numbers first, and jobs without one before all others. So every job gets one. */
export const redisPriority = (priority: number): number => PRIORITY_RANGE - priority
