// How memory and time grow with the number of jobs.
import assert from "node:assert/strict"
import { Effect, Stream } from "effect"
import { Pool } from "effect-workpool"

const heap = () => {
  globalThis.gc()
  return process.memoryUsage().heapUsed
}

const withPausedPool = (use) =>
  Effect.runPromise(
    Effect.scoped(
      Effect.flatMap(
        Effect.tap(Pool.make(8), (pool) => pool.pause),
        use
      )
    )
  )

const job = Effect.promise(async () => 1)
const slots = (length) => Array.from({ length })

/** Bytes for each queued job, with its `Job` handle or promise. The jobs share one function. */
export const heapPerJob = async ({ of }) => {
  const handles = slots(200_000)
  if (of === "fastq") {
    const queue = (await import("fastq")).default.promise(async () => 1, 8)
    queue.pause()
    const before = heap()
    for (let at = 0; at < handles.length; at++) handles[at] = queue.push(at)
    const bytes = (heap() - before) / handles.length
    queue.resume()
    assert.equal((await Promise.all(handles)).length, handles.length)
    return bytes
  }
  return withPausedPool(
    Effect.fnUntraced(function* (pool) {
      const before = heap()
      for (let at = 0; at < handles.length; at++) handles[at] = yield* pool.submit(job)
      const bytes = (heap() - before) / handles.length
      assert.equal((yield* pool.stats).queued, handles.length)
      yield* pool.close()
      return bytes
    })
  )
}

const optionsFor = {
  plain: () => undefined,
  cancelled: () => undefined,
  priorities: (at) => ({ priority: Math.imul(at, 0x9e3779b1) >>> 22 }),
  keys: (at) => ({ key: Math.imul(at, 0x9e3779b1) >>> 22 })
}

const queueThenRun = (kind, count) =>
  withPausedPool(
    Effect.fnUntraced(function* (pool) {
      const handles = slots(count)
      globalThis.gc()
      const began = performance.now()
      for (let at = 0; at < count; at++) handles[at] = yield* pool.submit(job, optionsFor[kind](at))
      if (kind === "cancelled") for (const handle of handles) yield* handle.cancel
      yield* pool.close()
      const millis = performance.now() - began
      assert.equal((yield* pool.stats)[kind === "cancelled" ? "cancelled" : "succeeded"], count)
      return millis
    })
  )

/** The time for 1,000,000 jobs, all queued at once, over that for 100,000. */
export const tenfold = async ({ kind }) => {
  const small = await queueThenRun(kind, 100_000)
  return (await queueThenRun(kind, 1_000_000)) / small
}

/** Kilobytes by which the heap's highest point, sampled after every million items, is above its first. */
export const streamGrowth = () =>
  withPausedPool(
    Effect.fnUntraced(function* (pool) {
      const samples = []
      let expected = 1
      yield* pool.resume
      yield* Stream.runForEachArray(pool.mapStream(Stream.range(1, 10_000_000), Effect.succeed), (items) =>
        Effect.sync(() => {
          for (const item of items) {
            assert.ok(item === expected++)
            if (item % 1_000_000 === 0) samples.push(heap())
          }
        })
      )
      assert.equal(samples.length, 10)
      return (Math.max(...samples) - samples[0]) / 1000
    })
  )
