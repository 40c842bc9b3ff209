// Each pool behind one interface: `many(job, inputs, callers)` and `cycle(job, values, times)`.
// Its workers are threads, or child processes if its settings have `processes`.
// Without `callers`, a contender submits a batch in whatever way suits it best. Each loads only its own code.
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { Worker } from "node:worker_threads"
import { labelsFor } from "./labels.js"

const IN_FLIGHT = 512

const url = (name) => new URL(`../workers/${name}.js`, import.meta.url)
const path = (name) => fileURLToPath(url(name))
const transferOf = (job, input) => (job === "move" ? [input.buffer] : undefined)

const promised = (run, close) => ({
  async many(job, inputs, callers = IN_FLIGHT) {
    const results = inputs.map(() => 0)
    let next = 0
    const caller = async () => {
      for (let at = next++; at < inputs.length; at = next++) results[at] = await run(job, inputs[at])
    }
    await Promise.all(Array.from({ length: callers }, caller))
    return results
  },
  cycle: (job, values, times) =>
    Promise.all(
      values.map(async (value) => {
        for (let time = 0; time < times; time++) value = await run(job, value)
        return value
      })
    ),
  close
})

const effectful = (Effect, run, close, map) => ({
  many: (job, inputs, callers) =>
    Effect.runPromise(
      callers === undefined && map
        ? map(job, inputs)
        : Effect.forEach(inputs, (input, at) => run(job, input, at), { concurrency: callers ?? IN_FLIGHT })
    ),
  cycle(job, values, times) {
    const cycle = Effect.fnUntraced(function* (value) {
      for (let time = 0; time < times; time++) value = yield* run(job, value)
      return value
    })
    return Effect.runPromise(Effect.forEach(values, cycle, { concurrency: "unbounded" }))
  },
  close
})

const piscinaLike =
  (name, fixed) =>
  async ({ processes, ...settings }) => {
    const { default: Pool } = await import(name)
    const pool = new Pool({
      filename: url(name).href,
      minThreads: 2,
      maxThreads: 2,
      ...(processes && { runtime: "child_process", serialization: "advanced" }),
      ...fixed,
      ...settings
    })
    return promised(
      (job, input) => pool.run(input, { name: job, transferList: transferOf(job, input) }),
      () => pool.destroy()
    )
  }

const throughPromises = async () => {
  const [{ open }, { ThreadPool }, { Bench, tasks }] = await Promise.all(
    ["effect-workpool/promise", "effect-workpool/node", url("tasks")].map((name) => import(name))
  )
  const pool = await open(ThreadPool.make(Bench, { entry: url("oursPlain"), size: 2 }))
  return promised((job, input) => pool.run(tasks[job], input), pool.close)
}

const ofModule = async (options) => {
  const { threads, transfer } = await import("effect-workpool/module")
  const { call, close } = threads(url("oursModule"), { size: 2, ...options })
  return promised((job, input) => call[job](job === "move" ? transfer(input, [input.buffer]) : input), close)
}

export default {
  /** `groupSize` submits the jobs through a group. */
  async "effect-workpool"({ costs, groupSize, keys, module, processes, promises, tenants, ...options }) {
    const labels = labelsFor({ costs, keys, tenants })
    if (module) return ofModule(options)
    if (promises) return throughPromises()
    const [Effect, { ProcessPool, ThreadPool }, { Bench, tasks }, { openScoped }] = await Promise.all(
      ["effect/Effect", "effect-workpool/node", url("tasks"), "./scoped.js"].map((name) => import(name))
    )
    const entry = url("ours")
    const made = (processes ? ProcessPool : ThreadPool).make(Bench, { entry, size: 2, ...options })
    const [pool, close] = await openScoped(groupSize ? Effect.flatMap(made, (whole) => whole.group(groupSize)) : made)
    return effectful(
      Effect,
      labels
        ? (job, input, at) => pool.run(tasks[job], input, labels.one(at))
        : (job, input) => pool.run(tasks[job], input),
      close,
      (job, inputs) => pool.map(tasks[job], inputs, labels?.many)
    )
  },
  piscina: piscinaLike("piscina", { recordTiming: false }),
  tinypool: piscinaLike("tinypool", {}),
  async poolifier({ processes, serialization = "advanced", ...settings }) {
    const { FixedClusterPool, FixedThreadPool } = await import("poolifier")
    const options = { enableEvents: false, ...settings }
    const pool = processes
      ? new FixedClusterPool(2, path("poolifier"), { ...options, settings: { serialization } })
      : new FixedThreadPool(2, path("poolifier"), options)
    return promised(
      (job, input) => pool.execute(input, job, undefined, transferOf(job, input)),
      () => pool.destroy()
    )
  },
  async workerpool({ processes, serialization = "advanced" }) {
    const { default: workerpool } = await import("workerpool")
    const pool = workerpool.pool(path("workerpool"), {
      minWorkers: 2,
      maxWorkers: 2,
      ...(processes ? { workerType: "process", forkOpts: { serialization } } : { workerType: "thread" })
    })
    return promised(
      (job, input) => pool.exec(job, [input], { transfer: transferOf(job, input) }),
      () => pool.terminate()
    )
  },
  async "Effect RPC"({ concurrency }) {
    const [{ Effect, Layer }, { RpcClient }, { NodeWorker }, { Rpcs }, { openScoped }] = await Promise.all(
      ["effect", "effect/rpc", "@effect/platform-node", "../workers/rpcs.js", "./scoped.js"].map((name) => import(name))
    )
    const protocol = RpcClient.layerProtocolWorker({ size: 2, concurrency }).pipe(
      Layer.provide(NodeWorker.layer(() => new Worker(url("rpc"))))
    )
    const [client, close] = await openScoped(
      Effect.flatMap(Layer.build(protocol), (services) =>
        Effect.provideContext(RpcClient.make(Rpcs, { disableTracing: true }), services)
      )
    )
    return effectful(Effect, (job, input) => client[job](input), close)
  },
  /** No pool at all: each thread is given half of the jobs in one message. */
  async "two bare threads"() {
    const workers = [new Worker(url("bare")), new Worker(url("bare"))]
    const half = async (worker, inputs) => {
      worker.postMessage(inputs)
      return (await once(worker, "message"))[0]
    }
    return {
      async many(_, inputs) {
        const middle = inputs.length >> 1
        return (
          await Promise.all([half(workers[0], inputs.slice(0, middle)), half(workers[1], inputs.slice(middle))])
        ).flat()
      },
      close: () => Promise.all(workers.map((worker) => worker.terminate()))
    }
  }
}
