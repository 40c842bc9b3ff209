import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { ThreadPool } from "effect-workpool/node"
import { live, WAIT_LIMIT_MILLIS, range } from "../support/rig.ts"
import { Note, NOTED, NOTES, OPEN, Tally } from "./fixtures/tally.js"

const STUCK = -1

const open = Effect.fnUntraced(function* (size) {
  const words = new Int32Array(new SharedArrayBuffer(4096))
  const entry = new URL("./fixtures/tallyWorker.js", import.meta.url)
  const pool = yield* ThreadPool.make(Tally, { entry, size, minSize: size, data: words })
  const unstick = () => {
    Atomics.store(words, OPEN, 1)
    Atomics.notify(words, OPEN)
  }
  yield* Effect.addFinalizer(() => Effect.sync(unstick))
  const notes = () => Array.from(words.subarray(NOTES, NOTES + Atomics.load(words, NOTED)))
  /** Blocks this thread, and so the pool, until `count` jobs have begun. */
  const blockUntil = (count) => {
    for (let seen = 0; seen < count; seen = Atomics.load(words, NOTED)) {
      if (Atomics.wait(words, NOTED, seen, WAIT_LIMIT_MILLIS) === "timed-out") break
    }
    return notes()
  }
  const stuck = yield* pool.submit(Note, STUCK)
  expect(blockUntil(1)).toEqual([STUCK])
  // A turn of the event loop, in which the pool learns of that start.
  yield* Effect.repeat(Effect.andThen(Effect.yieldNow, pool.stats), { until: ({ running }) => running === 1 })
  return { blockUntil, notes, pool, stuck, unstick }
})

describe("feeding threads ahead", () => {
  live("lets a worker go on to queued jobs while the main thread is blocked", function* () {
    const { blockUntil, pool, unstick } = yield* open(1)
    for (const n of [1, 2]) yield* pool.submit(Note, n)
    expect(yield* pool.stats).toMatchObject({ running: 1, queued: 2 })
    unstick()
    expect(blockUntil(3)).toEqual([STUCK, 1, 2])
  })

  live("leaves nothing behind a worker that is stuck", function* () {
    const { notes, pool } = yield* open(2)
    yield* pool.map(Note, range(500))
    expect(notes()).toEqual([STUCK, ...range(500)])
    expect(yield* pool.stats).toMatchObject({ running: 1, succeeded: 500 })
  })

  live("puts an urgent job before those that were fed, with no further word from the main thread", function* () {
    const { blockUntil, pool, unstick } = yield* open(1)
    for (const n of [1, 2]) yield* pool.submit(Note, n)
    yield* pool.submit(Note, 3, { priority: 1 })
    unstick()
    expect(blockUntil(3).slice(0, 3)).toEqual([STUCK, 3, 1])
  })

  live("takes a cancelled job back at once, and it never runs", function* () {
    const { notes, pool, unstick } = yield* open(1)
    const [doomed, spared] = yield* Effect.forEach([1, 2], (n) => pool.submit(Note, n))
    yield* doomed.cancel
    unstick()
    yield* spared.join
    expect(notes()).toEqual([STUCK, 2])
  })

  live("takes every job back for a pause", function* () {
    const { notes, pool, stuck, unstick } = yield* open(1)
    for (const n of [1, 2]) yield* pool.submit(Note, n)
    yield* pool.pause
    unstick()
    yield* stuck.join
    yield* pool.close("finishRunning")
    expect(notes()).toEqual([STUCK])
  })
})
