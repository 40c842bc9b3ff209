// The same round trip through one Redis: add, run on a consumer in this process, and hear each result.
import { Queue, QueueEvents, Worker } from "bullmq"
import { Effect, Layer, Schema } from "effect"
import { Task, TaskGroup, TaskPool } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { startRedis } from "../../bullmq/redisServer.js"
import { openScoped } from "./scoped.js"

const CONCURRENCY = 128
const BULK = 500
const KEEP_SECONDS = 3600

const upTo = (count) => Array.from({ length: count }, (_, n) => n)

const checked = (results) => {
  if (results.some((result, n) => result !== 2 * n)) throw new Error("A job gave a wrong result.")
  return results
}

const withRedis = (open) => async () => {
  const server = await startRedis()
  const { close, round } = await open(server.connection)
  return {
    connection: server.connection,
    round: (jobs) => round(upTo(jobs)).then(checked),
    close: () => close().finally(server.stop)
  }
}

const ours = async (connection) => {
  const Double = Task.make("Double", { payload: Schema.Number, success: Schema.Number })
  const Doubles = TaskGroup.make("Doubles", [Double])
  const handlers = Doubles.toLayer({ Double: (n) => Effect.succeed(2 * n) })
  const consumer = BullWorker.layer(Doubles, { connection, keepResults: `${KEEP_SECONDS} seconds` }).pipe(
    Layer.provide(TaskPool.layer(Doubles, { handlers, size: CONCURRENCY }))
  )
  const [pool, close] = await openScoped(Effect.andThen(Layer.build(consumer), BullPool.make(Doubles, { connection })))
  return { round: (numbers) => Effect.runPromise(pool.map(Double, numbers)), close }
}

/** One listener for all results, as `waitUntilFinished` would cost a further call for each job. */
const plain = async (connection) => {
  const queue = new Queue("doubles", { connection, streams: { events: { maxLen: 1_000_000 } } })
  const events = new QueueEvents("doubles", { connection, lastEventId: "0" })
  const worker = new Worker("doubles", async ({ data }) => 2 * data, {
    connection,
    concurrency: CONCURRENCY,
    removeOnComplete: { age: KEEP_SECONDS }
  })
  await Promise.all([queue, events, worker].map((each) => each.waitUntilReady()))
  let added = 0
  const round = async (numbers) => {
    // BullMQ numbers the jobs of a queue from 1.
    const first = added + 1
    const results = upTo(numbers.length)
    let left = numbers.length
    added += left
    const finished = new Promise((resolve) =>
      events.removeAllListeners("completed").on("completed", ({ jobId, returnvalue }) => {
        results[jobId - first] = returnvalue
        if (--left === 0) resolve(results)
      })
    )
    for (let at = 0; at < numbers.length; at += BULK) {
      await queue.addBulk(numbers.slice(at, at + BULK).map((data) => ({ name: "double", data })))
    }
    return finished
  }
  return { round, close: () => Promise.all([worker, events, queue].map((each) => each.close())) }
}

export default { "effect-workpool": withRedis(ours), BullMQ: withRedis(plain) }
