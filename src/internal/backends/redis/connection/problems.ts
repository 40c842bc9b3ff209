/**
 * What an error from Redis or from its client means, and how a user is told of it.
 */
import * as Duration from "effect/Duration"
import { BackendError } from "../../../api/errors.ts"
import { oneLine, quote } from "../../../util/text.ts"
import type { RedisSettings } from "./options.ts"

/**
 * - `"full"`: the server is out of memory, and takes only what frees some.
 * - `"busy"`: it refuses for now, and is still the right server.
 * - `"moved"`: it refuses, and a new connection may lead to the right one.
 * - `"final"`: asking again would not help.
 * - `"down"`: there was no answer.
 */
export type Problem = "full" | "busy" | "moved" | "final" | "down"

// Redis 6 wraps an error that arises in a script, so its code may be anywhere in the text.
const BUSY = /\b(NOREPLICAS|MISCONF|BUSY|NOSCRIPT|TRYAGAIN|ASK)\b|non local key/
const MOVED = /\b(READONLY|LOADING|MASTERDOWN|UNBLOCKED|MOVED|CLUSTERDOWN)\b|cluster is down|max number of clients/
const OF_A_CLUSTER = /^(MOVED|CROSSSLOT|CLUSTERDOWN)\b|not allowed in cluster mode/

export const isReply = (error: unknown): error is Error => error instanceof Error && error.name === "ReplyError"

export const isFull = (error: unknown): boolean => isReply(error) && /\bOOM command not allowed/.test(error.message)

export const unlessFull = (error: unknown): undefined => {
  if (!isFull(error)) throw error
}

const isClusterNode = ({ kind }: RedisSettings, error: unknown) =>
  kind !== "cluster" && isReply(error) && OF_A_CLUSTER.test(error.message)

export const problemOf = (settings: RedisSettings, error: unknown): Problem => {
  if (error instanceof BackendError) return isFinal(error) ? "final" : "down"
  if (!isReply(error)) return "down"
  if (error.message.startsWith("NOPERM") || isClusterNode(settings, error)) return "final"
  return isFull(error) ? "full" : BUSY.test(error.message) ? "busy" : MOVED.test(error.message) ? "moved" : "final"
}

const timedOut = new WeakSet<BackendError>()

/** Whether a call failed for good, and not for lack of time. */
export const isFinal = (error: BackendError): boolean => !timedOut.has(error)

/** A copy of an error without the passwords. The client's errors hold their commands, and Redis may quote one. */
const withoutPasswords = ({ access, sentinelPassword }: RedisSettings, error: unknown): Error => {
  const whole = error instanceof Error ? error.message || String(Reflect.get(error, "code")) : String(error)
  let text = whole.replace(/, with args beginning with.*/s, "")
  for (const password of [access.password, sentinelPassword])
    if (password) text = text.replaceAll(password, "<password>")
  return new Error(oneLine(text))
}

const where = ({ addresses, kind, primaryName }: RedisSettings): string => {
  const list = addresses.map(({ host, port }) => `${host}:${port}`).join(", ")
  if (kind === "sentinels") return `Redis ${quote(primaryName!)} (Sentinels at ${list})`
  return `${kind === "cluster" ? "The Redis Cluster" : "Redis"} at ${list}`
}

export const unknownPrimary = (settings: RedisSettings): BackendError =>
  new BackendError({
    reason: "refused",
    detail: `${where(settings)} is not known to its Sentinel. Check connection.name.`
  })

/** The error for a call that has been given up. `last` is the error of its last try, if there was one. */
export const backendError = (settings: RedisSettings, last: unknown): BackendError => {
  if (last instanceof BackendError) return last
  const time = Duration.format(Duration.millis(settings.unreachableAfter))
  const problem = problemOf(settings, last)
  const what = isClusterNode(settings, last)
    ? "is a node of a cluster. Give it as connection: { cluster: [{ host, port }] }."
    : problem === "final"
      ? "refused a command. Check the connection option, and the rights of its user."
      : problem === "down"
        ? `has not answered for ${time}. Check the server and the connection option, or raise unreachableAfter. Jobs that it has stored may still run.`
        : `refused a command for ${time}. Check the server's memory, disk and replicas, or raise unreachableAfter.`
  const error = new BackendError({
    reason: problem === "down" ? "unreachable" : "refused",
    detail: `${where(settings)} ${what}`,
    ...(last !== undefined && { cause: withoutPasswords(settings, last) })
  })
  if (problem !== "final") timedOut.add(error)
  return error
}
