// Each gives a function that runs an async no-op for every item, eight at a time, and returns the results in order.
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import * as Pool from "effect-workpool/Pool"
import { labelsFor } from "./labels.js"

const SIZE = 8
const noop = async (item) => item
const job = (item) => Effect.promise(() => noop(item))

const withPool =
  (use) =>
  ({ costs, tenants, ...options }) =>
  (items) => {
    const labels = labelsFor({ costs, tenants })
    return Effect.runPromise(
      Effect.scoped(Effect.flatMap(Pool.make(SIZE, options), (pool) => use(pool, items, labels)))
    )
  }

const collect = (pool, jobs) =>
  Effect.andThen(
    pool.awaitIdle,
    Effect.forEach(jobs, (each) => each.join, { concurrency: "unbounded" })
  )

export default {
  /** Fills an array of the right length, as `items.map` does for the peers. */
  submit: withPool((pool, items, labels) => {
    const jobs = Array(items.length)
    let at = 0
    const submitAll = Effect.whileLoop({
      while: () => at < items.length,
      body: () => pool.submit(job(items[at]), labels?.one(at)),
      step: (submitted) => void (jobs[at++] = submitted)
    })
    return Effect.flatMap(submitAll, () => collect(pool, jobs))
  }),
  submitEach: withPool((pool, items) =>
    Effect.flatMap(
      Effect.forEach(items, (item) => pool.submit(job(item))),
      (jobs) => collect(pool, jobs)
    )
  ),
  map: withPool((pool, items, labels) => pool.map(items, job, labels?.many)),
  run: withPool((pool, items) => Effect.forEach(items, (item) => pool.run(job(item)), { concurrency: "unbounded" })),
  async promises({ takesSignal, ...options }) {
    const { open } = await import("effect-workpool/promise")
    return async (items) => {
      const pool = await open(Pool.make(SIZE, options))
      const run = takesSignal
        ? (item) => pool.run((signal) => noop(item, signal))
        : (item) => pool.run(() => noop(item))
      return Promise.all(items.map(run)).finally(pool.close)
    }
  },
  "Effect.forEach": () => (items) => Effect.runPromise(Effect.forEach(items, job, { concurrency: SIZE })),
  "Semaphore.withPermit": () => (items) => {
    const semaphore = Semaphore.makeUnsafe(SIZE)
    return Effect.runPromise(
      Effect.forEach(items, (item) => semaphore.withPermit(job(item)), { concurrency: "unbounded" })
    )
  },
  async "p-limit"() {
    const { default: pLimit } = await import("p-limit")
    return (items) => {
      const limit = pLimit(SIZE)
      return Promise.all(items.map((item) => limit(noop, item)))
    }
  },
  async "p-queue"() {
    const { default: PQueue } = await import("p-queue")
    return (items) => {
      const queue = new PQueue({ concurrency: SIZE })
      return Promise.all(items.map((item) => queue.add(() => noop(item))))
    }
  },
  async fastq() {
    const { default: fastq } = await import("fastq")
    return (items) => {
      const queue = fastq.promise(noop, SIZE)
      return Promise.all(items.map((item) => queue.push(item)))
    }
  }
}
