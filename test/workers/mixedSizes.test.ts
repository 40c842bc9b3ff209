import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { processes, threads } from "../support/backends.ts"
import { live, range } from "../support/rig.ts"
import { anySize, KB, MB, payloadPool } from "./payloadPool.ts"
import { isReplyTo, request, RoundTrip } from "./fixtures/payloads.js"
import { makeRandom } from "./fixtures/random.js"

const SEED = Number(process.env.SEED ?? 1)
/** What a thread pool shares for all payloads, and for each worker's results. */
const [JOB_RING, RESULT_RING] = [8 * MB, 4 * MB]

const damaged = (requests, replies) => requests.filter((each, at) => !isReplyTo(each, replies[at])).map(({ id }) => id)

for (const { backend, count, size } of [
  { backend: threads, size: 2, count: 400 },
  { backend: processes, size: 1, count: 100 }
]) {
  live(`payloads and results from no bytes to megabytes arrive whole on ${backend.name} (seed ${SEED})`, function* () {
    const random = makeRandom(SEED)
    const { ids, pool, warmUp } = yield* payloadPool(backend, { size })
    const requests = range(count).map((id) => {
      if (id === 50 || id === 77) return request(id, "nothing", JOB_RING + KB, RESULT_RING + KB)
      return request(id, random.pick(["nothing", "yield"]), anySize(random, MB), anySize(random, MB))
    })
    yield* warmUp
    expect(damaged(requests, yield* pool.map(RoundTrip, requests))).toEqual([])
    expect(ids("started").toSorted((a, b) => a - b)).toEqual(range(count))
  })
}

live(`values arrive whole and in order when the rings fill behind a blocked main thread (seed ${SEED})`, function* () {
  const random = makeRandom(SEED)
  const { goOnAlone, hold, ids, pool, warmUp } = yield* payloadPool(threads, { size: 1 })
  const halves = (most) => range(2 * Math.log2(most)).map((at) => most >> (at >> 1))
  // Each has the sizes of payloads and their results.
  const rounds = [
    range(3).map(() => [4, 3 * MB]),
    // Ever smaller results, until not even the report of a start has room.
    [...halves(RESULT_RING / 2), ...range(40).fill(0)].map((size) => [4, size]),
    range(7).map(() => [3 * MB, 4]),
    halves(JOB_RING / 2).map((size) => [size, 4]),
    ...range(4).map(() => range(20).map(() => [anySize(random, JOB_RING / 4), anySize(random, RESULT_RING)]))
  ]
  for (const [round, sizes] of rounds.entries()) {
    const held = 1000 * round
    // Even ids carry bytes, whose size in a ring is known.
    const requests = sizes.map((each, at) => request(held + (at + 1) * (round < 4 ? 2 : 1), "nothing", ...each))
    yield* warmUp
    yield* hold(held)
    const jobs = yield* Effect.forEach(requests, (each) => pool.submit(RoundTrip, each))
    expect(goOnAlone(held).length).toBeGreaterThanOrEqual(round < 3 ? 2 : 1)
    expect(damaged(requests, yield* Effect.forEach(jobs, (job) => job.join))).toEqual([])
    expect(ids("started").slice(-requests.length)).toEqual(requests.map(({ id }) => id))
  }
})
