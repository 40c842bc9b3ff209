import * as Effect from "effect/Effect"
import type { Redis } from "ioredis"
import type { BackendError } from "../../../api/errors.ts"
import { BLOCK_MILLIS, calling } from "../connection/connections.ts"
import type { Store } from "./store.ts"

/** `kind` is BullMQ's name for the event, and `value` what comes with it: a stored outcome, say. */
export type EventHandler = (kind: string, id: string, value: string) => void

/** Reads events for ever. For each read, `batch` gets a function that passes that read's events to a handler. */
export type Listen = (batch: (dispatch: (handler: EventHandler) => void) => void) => Effect.Effect<never>

/**
 * Follows the queue's events from now on, on a connection of its own. BullMQ's `QueueEvents` would start from
 * whenever it first reads, and stops for good at a result that is not JSON.
 */
export const openListener = (store: Store): Effect.Effect<Listen, BackendError> =>
  Effect.gen(function* () {
    const stream = `${store.keys.bull}events`
    const connection = store.connections.open({ blocks: true })
    const [latest] = yield* calling(() => connection.call((client) => client.xrevrange(stream, "+", "-", "COUNT", 1)))
    let position = latest?.[0] ?? "0-0"
    const read = (client: Redis) => client.xread("COUNT", 1000, "BLOCK", BLOCK_MILLIS, "STREAMS", stream, position)
    return (batch) =>
      calling(() => connection.call(read)).pipe(
        Effect.map((reply) => {
          const entries = reply?.[0]?.[1] ?? []
          position = entries.at(-1)?.[0] ?? position
          // An entry is `["event", kind, "jobId", id, name, value, …]`.
          batch((handler) => entries.forEach(([, fields]) => handler(fields[1]!, fields[3]!, fields[5] ?? "")))
        }),
        // In an outage the tracker's periodic check fails the callers, and afterwards finds what was missed.
        Effect.catch(() => store.connections.sleep(BLOCK_MILLIS)),
        Effect.forever({ disableYield: true })
      )
  })
