import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BackendError } from "../../../api/errors.ts"
import { BLOCK_MILLIS, inRealTime } from "../store/connections.ts"
import type { Store } from "../store/store.ts"

/** An entry of BullMQ's event stream: `["event", kind, "jobId", id, name, value, …]`. */
export type Entry = readonly [position: string, fields: ReadonlyArray<string>]

export type Listen = (hear: (entries: ReadonlyArray<Entry>) => void) => Effect.Effect<never>

/**
 * Follows the queue's events from now on, on a connection of its own. BullMQ's `QueueEvents` would start from
 * whenever it first reads, and stops for good at a result that is not JSON.
 */
export const openListener = (store: Store): Effect.Effect<Listen, BackendError, Scope.Scope> =>
  Effect.gen(function* () {
    const { connections, queue } = store
    const stream = queue.toKey("events")
    const client = yield* connections.connect()
    const [latest] = yield* connections.call(client, () => client.xrevrange(stream, "+", "-", "COUNT", 1))
    let position = latest?.[0] ?? "0-0"
    const read = () => client.xread("COUNT", 1000, "BLOCK", BLOCK_MILLIS, "STREAMS", stream, position)
    return (hear) =>
      connections.call(client, read, connections.settings.unreachableAfter + BLOCK_MILLIS).pipe(
        Effect.map((reply) => {
          const entries = reply?.[0]?.[1] ?? []
          position = entries.at(-1)?.[0] ?? position
          hear(entries)
        }),
        // The periodic check tells the callers, and finds whatever is missed meanwhile.
        Effect.catch(() => inRealTime(Effect.sleep(BLOCK_MILLIS))),
        Effect.forever({ disableYield: true })
      )
  })
