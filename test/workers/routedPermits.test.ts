import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { supervisedBackends } from "../support/backends.ts"
import { errorOf, eventually, live } from "../support/rig.ts"
import { payloadPool } from "./payloadPool.ts"

const routing = (key, size) => key % size

describe.each(supervisedBackends)("on $name, a job that waits for a stuck worker", (backend) => {
  live("leaves its permit in a group to a job that another worker can take", function* () {
    const { hold, ids, pool, submit } = yield* payloadPool(backend, { size: 2, routing })
    const to = yield* pool.group(1)
    yield* hold(1, { key: 0 })
    yield* submit(2, { to, key: 2 })
    yield* submit(3, { to })
    yield* eventually(() => expect(ids("started")).toEqual([1, 3]))
  })

  live("leaves its share of the rate limit to a job that another worker can take", function* () {
    const rateLimit = { limit: 1, per: 10 }
    const { hold, ids, submit } = yield* payloadPool(backend, { size: 2, routing, rateLimit })
    yield* hold(1, { key: 0 })
    yield* Effect.forEach([2, 3], (id) => submit(id, { key: id }))
    yield* eventually(() => expect(ids("started")).toEqual([1, 3]))
  })

  live("fills a bounded queue, and leaves an idle worker free to admit another", function* () {
    const queue = { capacity: 1, whenFull: "reject" }
    const { hold, ids, submit } = yield* payloadPool(backend, { size: 2, routing, queue })
    yield* hold(1, { key: 0 })
    yield* submit(2, { key: 2 })
    expect(errorOf(yield* Effect.exit(submit(3, { key: 4 })))).toMatchObject({ _tag: "QueueFull" })
    yield* submit(4, { key: 1 })
    yield* eventually(() => expect(ids("started")).toEqual([1, 4]))
  })
})
