// npm run bench:redis [JOBS]    measures what tenants cost, and the operations on a queue of a million jobs, or of JOBS
import { Effect, Layer, Schema, Stream } from "effect"
import { Task, TaskGroup, TaskPool } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { Redis } from "ioredis"
import { startRedis } from "../bullmq/redisServer.js"
import { median } from "./figures.js"

const LARGE = Number(process.argv[2] ?? 1_000_000)
const BACKLOG = 20_000
const SLOTS = 128

const Double = Task.make("Double", { payload: Schema.Number, success: Schema.Number })
const Doubles = TaskGroup.make("Doubles", [Double])
const handlers = Doubles.toLayer({ Double: (n) => Effect.succeed(2 * n) })
const server = await startRedis(["--slowlog-log-slower-than", "1000", "--slowlog-max-len", "100000"])
const { connection } = server
const admin = new Redis(connection)
const call = (...command) => Effect.promise(() => admin.call(...command))

const millisOf = (effect) =>
  Effect.suspend(() => {
    const began = performance.now()
    return Effect.map(effect, () => performance.now() - began)
  })

/** Stores jobs through submitters that then leave, so that this process holds none of them. */
const fill = Effect.fnUntraced(function* (count, optionsOf) {
  for (let from = 0; from < count; from += BACKLOG) {
    const numbers = Array.from({ length: Math.min(BACKLOG, count - from) }, (_, at) => from + at)
    const submit = (pool) =>
      Effect.forEach(numbers, (n) => pool.submit(Double, n, optionsOf(n)), { concurrency: 1024, discard: true })
    yield* Effect.scoped(Effect.flatMap(BullPool.make(Doubles, { connection }), submit))
  }
})

/** Jobs a second, from the first submission of a backlog until a consumer has finished it. */
const rateWith = Effect.fnUntraced(function* (tenants, concurrency) {
  yield* call("FLUSHALL")
  const pool = yield* BullPool.make(Doubles, { connection, tenants: { concurrency } })
  const consumer = Layer.provide(
    BullWorker.layer(Doubles, { connection }),
    TaskPool.layer(Doubles, { handlers, size: SLOTS })
  )
  const finished = Effect.repeat(Effect.delay(pool.counts, 10), { until: ({ succeeded }) => succeeded === BACKLOG })
  const stored = fill(BACKLOG, (n) => ({ tenant: tenants && n % tenants }))
  return (1000 * BACKLOG) / (yield* millisOf(Effect.all([stored, Layer.build(consumer), finished])))
}, Effect.scoped)

const tenantRates = Effect.gen(function* () {
  const settings = [[undefined], [10], [10_000], [10, 16], [10_000, 16]]
  const rounds = []
  for (let round = 0; round < 6; round++) rounds.push(yield* Effect.forEach(settings, (each) => rateWith(...each)))
  settings.forEach(([tenants = "no", concurrency], at) => {
    const rate = median(rounds.slice(1).map((rates) => rates[at]))
    const share = median(rounds.slice(1).map((rates) => rates[at] / rates[0]))
    console.log(
      `${tenants} tenants${concurrency ? `, concurrency ${concurrency}` : ""}: ${Math.round(rate)} jobs/s, ${share.toFixed(2)} of plain`
    )
  })
})

const heapMb = () => (globalThis.gc(), process.memoryUsage().heapUsed / 1e6)

/** Prints an operation's time, Redis's longest command meanwhile, and the most that this process's heap grew. */
const report = Effect.fnUntraced(function* (name, operation) {
  const before = heapMb()
  let most = before
  const sampler = setInterval(() => (most = Math.max(most, heapMb())), 2000)
  yield* call("SLOWLOG", "RESET")
  let count
  const millis = yield* millisOf(Effect.map(operation, (found) => (count = found)))
  clearInterval(sampler)
  const micros = (yield* call("SLOWLOG", "GET", 100_000)).map((entry) => entry[2])
  const longest = micros.reduce((a, b) => Math.max(a, b), 1000) / 1000
  const growth = Math.max(most, heapMb()) - before
  console.log(
    `  ${name}: ${count} jobs in ${Math.round(millis)} ms, no command over ${longest.toFixed(1)} ms, heap +${growth.toFixed(1)} MB`
  )
})

const operationsOn = Effect.fnUntraced(function* (jobs) {
  yield* call("FLUSHALL")
  yield* fill(jobs, (n) => ({ id: `${n}`, tenant: n % 2 ? n % 100 : undefined, key: n % 10 ? undefined : n % 1000 }))
  const pool = yield* BullPool.make(Doubles, { connection })
  const typical = (read) =>
    Effect.map(Effect.replicateEffect(millisOf(read), 2000), (times) => median(times).toFixed(3))
  console.log(
    `${jobs} jobs: counts ${yield* typical(pool.counts)} ms, status ${yield* typical(pool.status(Double, "7"))} ms`
  )
  yield* report("list", Stream.runCount(pool.list({ state: "queued" })))
  yield* report("clear", pool.clear)
  yield* report("retryFailed", pool.retryFailed())
}, Effect.scoped)

await Effect.runPromise(Effect.all([tenantRates, operationsOn(1000), operationsOn(LARGE)])).finally(() => {
  admin.disconnect()
  return server.stop()
})
