import { Worker } from "node:worker_threads"
import { Effect, Schema } from "effect"
import { type InvalidOption, Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { type ModulePool, processes, threads, transfer } from "effect-workpool/module"
import { currentJob, workerData } from "effect-workpool/module/worker"
import { ThreadPool } from "effect-workpool/node"
import { handlers, open, openSync, type PromisePool } from "effect-workpool/promise"
import { webWorkers } from "effect-workpool/web"
import { Files, FilesLive, Ping, Size, Tuned, TunedLive, typeOf } from "./kit.ts"

type Exports = typeof import("./moduleExports.ts")

declare const entry: URL
const pool = threads<Exports>(entry, {
  size: 2,
  onError: async ({ reason }) => reason,
  log: (level, line) => console[level](line)
})

// Arguments and results are the module's.
typeOf(pool.call.add(1)).is<Promise<number>>()
typeOf(pool.call.fetchUser("a")).is<Promise<{ name: string }>>()
typeOf(pool.call.default(1)).is<Promise<string>>()
typeOf(pool.call.anything(1)).is<Promise<unknown>>()
typeOf(pool.call.fails()).is<Promise<never>>()
typeOf(
  pool
    .with({ timeout: "1 second", onProgress: (n: number) => n })
    .with({ key: 1 })
    .call.add(1, 2)
).is<Promise<number>>()
// @ts-expect-error
void pool.call.add("1")
// @ts-expect-error
void pool.call.add()
// @ts-expect-error
void pool.call.ad(1)
// @ts-expect-error
void pool.call.LIMIT
// @ts-expect-error
void pool.call.Parser
// @ts-expect-error
pool.with({ timout: 1 })

// Each overload stays, and so do the type parameters of what is async already. Another's become their constraints.
typeOf(pool.call.parse("{}")).is<Promise<object>>()
typeOf(pool.call.parse(new Uint8Array(), "utf8")).is<Promise<Array<string>>>()
// @ts-expect-error
void pool.call.parse(new Uint8Array())
typeOf(pool.call.load(1)).is<Promise<number>>()
typeOf(pool.call.load("1")).is<Promise<string>>()
typeOf(pool.call.first([new Date()])).is<Promise<Date>>()
typeOf(pool.call.last([new Date()])).is<Promise<object>>()

// Generators and other iterables are streams, and nothing else is. A stream ends with no value.
for await (const id of pool.stream.ids()) typeOf(id).is<number>()
for await (const name of pool.stream.names()) typeOf(name).is<string>()
for await (const date of pool.stream.eachInTurn([new Date()])) typeOf(date).is<Date>()
typeOf(await pool.stream.counted().next()).is<IteratorResult<number, undefined>>()
typeOf(pool.call.names()).is<Promise<Set<string>>>()
// @ts-expect-error
void pool.stream.default
for await (const row of pool.stream.rows("path")) typeOf(row).is<number>()
for await (const letter of pool.stream.letters("word")) typeOf(letter).is<string>()
for await (const date of pool.stream.each([new Date()])) typeOf(date).is<Date>()
// @ts-expect-error
void pool.call.rows
// @ts-expect-error
void pool.stream.add
// @ts-expect-error
pool.stream.rows(1)

typeOf(processes<Exports>("./worker.js", { cwd: "." })).is<ModulePool<Exports>>()
typeOf(threads<Exports>({ spawn: (options) => new Worker(entry, { ...options }) }, { size: 1 })).is<
  ModulePool<Exports>
>()
typeOf(webWorkers<Exports>({ spawn: () => new globalThis.Worker(entry), size: 1 })).is<ModulePool<Exports>>()
typeOf((await pool.group(1)).call.add(1)).is<Promise<number>>()
typeOf(threads(entry).call.whatever(1, "a")).is<Promise<unknown>>()
typeOf(transfer({ size: 1 }, [new ArrayBuffer(1)])).is<{ size: number }>()
typeOf([currentJob().isCancelled(), workerData<{ on: boolean }>().on]).is<Array<boolean>>()
// @ts-expect-error
threads(entry, { cwd: "." })
// @ts-expect-error
processes({ spawn: () => new Worker(entry) })

// Only a pool whose group has data can be given more.
const tuned = await open(ThreadPool.make(Tuned, { entry, data: { level: 1 } }), { log: () => {} })
await tuned.setData({ level: 2 })
// @ts-expect-error
await tuned.setData({ level: "2" })
// @ts-expect-error
void openSync(TaskPool.make(Files, { handlers: FilesLive })).setData
export const program = Effect.gen(function* () {
  const local = yield* TaskPool.make(Tuned, { handlers: TunedLive, data: { level: 1 } })
  typeOf(local.setData({ level: 2 })).is<Effect.Effect<void, InvalidOption>>()
})

typeOf(openSync(Pool.make(1))).is<PromisePool>()
const [outcome] = await openSync(TaskPool.make(Files, { handlers: FilesLive })).settle(Size, [{ path: "a" }])
if (outcome.status === "fulfilled") typeOf([outcome.value, outcome.attempts]).is<Array<number>>()

handlers(Tuned, async ({ data, onClose, workerId }) => {
  onClose(async () => typeOf([data.level, workerId]).is<Array<number>>())
  return {
    Ping: (_, { attempt, id, isCancelled }) =>
      typeOf([id, attempt, isCancelled()] as const).is<readonly [string, number, boolean]>()
  }
})
// @ts-expect-error
handlers(TaskGroup.make("Two", [Ping, Size]), () => ({ Ping() {} }))

const Format = Task.make("Format", {
  payload: Schema.Struct({ options: Task.unchecked<Intl.NumberFormatOptions>() }),
  error: Task.unchecked<RangeError>()
})
typeOf({} as Task.Payload<typeof Format>).is<{ readonly options: Intl.NumberFormatOptions }>()
typeOf({} as Task.Error<typeof Format>).is<RangeError>()
