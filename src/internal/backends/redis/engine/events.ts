import * as Effect from "effect/Effect"
import type { Redis } from "ioredis"
import type { BackendError } from "../../../api/errors.ts"
import { BLOCK_MILLIS, calling, type Connections } from "../connection/connections.ts"
import type { JobEvent, Listener, Ref } from "../store/store.ts"
import type { Keys } from "./keys.ts"
import { mayHaveStacks, parseEnd, parseProgress } from "./records.ts"

/** `name` is BullMQ's for the event, and `value` what comes with it. */
const eventOf = (name: string | undefined, value: string): JobEvent | undefined => {
  switch (name) {
    case "active":
      return { kind: "taken" }
    case "waiting":
      return { kind: "queued" }
    case "delayed":
    case "stalled":
      return { kind: "released" }
    case "removed":
      return { kind: "removed" }
    case "completed":
    case "failed": {
      const outcome = parseEnd(value)
      return { kind: "finished", outcome, isWhole: !mayHaveStacks(outcome) }
    }
    // BullMQ's "progress" carries a `StoredOutcome`, and not a handler's report.
    case "progress":
      return { kind: "attempted", outcome: parseEnd(value) }
    case "workpool.progress":
      return { kind: "reported", progress: parseProgress(value) }
    case "workpool.unstarted":
      return { kind: "unstarted", attempts: Number(value) }
    default:
      return undefined
  }
}

/** An entry's fields are `["event", name, "jobId", id, field, value, …]`. */
const tell = (listener: Listener, entries: ReadonlyArray<[position: string, fields: Array<string>]>): void => {
  const events: Array<readonly [Ref, JobEvent]> = []
  for (const [, fields] of entries) {
    const event = listener.follows(fields[3]!) ? eventOf(fields[1], fields[5] ?? "") : undefined
    if (event !== undefined) events.push([fields[3]!, event])
  }
  if (events.length > 0) listener.heard(events)
}

/**
 * Follows the queue's events from now on, on a connection of its own. BullMQ's `QueueEvents` would start from
 * whenever it first reads, and stops for good at a result that is not JSON.
 */
export const openEvents = (
  connections: Connections,
  keys: Keys
): Effect.Effect<(listener: Listener) => Effect.Effect<never>, BackendError> =>
  Effect.gen(function* () {
    const stream = `${keys.bull}events`
    const connection = connections.open({ blocks: true })
    const [latest] = yield* calling(() => connection.call((client) => client.xrevrange(stream, "+", "-", "COUNT", 1)))
    let position = latest?.[0] ?? "0-0"
    const read = (client: Redis) => client.xread("COUNT", 1000, "BLOCK", BLOCK_MILLIS, "STREAMS", stream, position)
    return (listener) =>
      calling(() => connection.call(read)).pipe(
        Effect.map((reply) => {
          const entries = reply?.[0]?.[1] ?? []
          position = entries.at(-1)?.[0] ?? position
          tell(listener, entries)
        }),
        // In an outage the tracker's periodic check fails the callers, and afterwards finds what was missed.
        Effect.catch(() => connections.sleep(BLOCK_MILLIS)),
        Effect.forever({ disableYield: true })
      )
  })
