// Run by Bun or Deno. It writes the results of the tests to the file that is its argument.
import { execFile, spawn } from "node:child_process"
import { readFileSync, writeFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { Worker } from "node:worker_threads"
import { describe, expect, it, runTests } from "@effect/vitest"
import { Effect } from "effect"
import * as Module from "effect-workpool/module"
import { ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { WebWorkerPool, webWorkers } from "effect-workpool/web"
import { conformance } from "../../conformance/everyBackend.ts"
import { localConformance } from "../../conformance/localBackend.ts"
import { fibers, processes, threads } from "../../support/backends.ts"
import { captureLogs } from "../../support/logs.ts"
import { defectOf, endOf, eventually } from "../../support/rig.ts"
import { Double, Faults, UntilTicked } from "./faults.js"
import { modules } from "./modules.js"
import * as T from "./system.js"
import { faultsIn, workers } from "./workers.js"

const runtime = process.versions.bun ? "Bun" : "Deno"
const here = (file) => fileURLToPath(new URL(file, import.meta.url))
const system = { group: T.System, entry: here("systemWorker.js") }
const test = (name, body) => it.live(name, () => Effect.gen(body))

/** The arguments that run this file as another program. */
const again = (...args) => [...(runtime === "Deno" ? ["run", "-A"] : []), here("server.js"), ...args]

const modulePoolOn = (backend) => (backend === threads ? Module.threads : Module.processes)

const isRunning = (pid) => {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"))
  } catch {
    return false
  }
}

/** Each option is either refused, or seen to work. */
const systemOptions = (backend, refused) =>
  describe(`the system, on ${backend.name}`, () => {
    const make = (options) => backend.make({ size: 1, ...options }, system)
    const run = (options, task, payload) => Effect.flatMap(make(options), (pool) => pool.run(task, payload))
    const option = (name, value, works) =>
      Object.hasOwn(refused, name)
        ? test(`${name} ${JSON.stringify(value)} is refused`, function* () {
            const error = yield* defectOf(make({ [name]: value }))
            expect(error).toMatchObject({ _tag: "InvalidOption", option: name })
            expect(error.message).toContain(refused[name])
          })
        : test(`${name} ${JSON.stringify(value)} is honoured`, () => works({ [name]: value }))

    option("env", { ONLY: "this" }, function* (options) {
      const { env } = yield* run(options, T.Describe)
      expect([env.ONLY, env.HOME, env.FROM_FILE]).toEqual(["this", undefined, undefined])
    })
    option("execArgv", ["--preload=./preload.js"], function* (options) {
      expect(yield* run(options, T.Describe)).toMatchObject({ preloaded: true })
    })
    option("resourceLimits", { maxOldGenerationSizeMb: 60 }, function* (options) {
      expect(yield* Effect.flip(run(options, T.Hoard, 400))).toMatchObject({ _tag: "WorkerCrashed" })
    })
    option("resourceLimits", { stackSizeMb: 0.4 }, function* (options) {
      expect(yield* run(options, T.Depth)).toBeLessThan(0.7 * (yield* run({}, T.Depth)))
    })
    option("recycle", { afterHeapBytes: 100e6 }, function* (options) {
      const pool = yield* make(options)
      // Bun measures its heap only as it collects it, so there the worker may be replaced some jobs later.
      const held = [yield* pool.run(T.Hoard, 20)]
      while (held.length < 50 && held.at(-1) === 20 * held.length) held.push(yield* pool.run(T.Hoard, 20))
      expect([held[1], held.at(-1)]).toEqual([40, 20])
    })
    if (backend === processes) {
      option("cwd", "/", function* (options) {
        expect(yield* run(options, T.Describe)).toMatchObject({ cwd: "/" })
      })
    }
    if ("killAfter" in refused) option("killAfter", 50)

    test("a subprocess ends with its worker", function* () {
      const pid = yield* Effect.scoped(
        Effect.tap(run({}, T.StartSleep), (id) => Effect.sync(() => expect(isRunning(id)).toBe(true)))
      )
      yield* eventually(() => expect(isRunning(pid)).toBe(false))
    })

    test("the entry may be TypeScript", function* () {
      const pool = yield* backend.make({ size: 1 }, faultsIn("typed.ts"))
      expect(yield* pool.run(Double, 2)).toBe(4)
    })

    test("what a worker prints arrives though it spins, and it does not outlive a program that is killed", function* () {
      const args = again("--spin", backend.name)
      const program = yield* Effect.acquireRelease(
        Effect.sync(() => spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] })),
        (child) => Effect.sync(() => child.kill("SIGKILL"))
      )
      let output = ""
      program.stdout.on("data", (text) => (output += text))
      yield* eventually(() => expect(output).toMatch(/^spinning in\n\d+\n$/))
      program.kill("SIGKILL")
      yield* eventually(() => expect(isRunning(output.match(/\d+/)[0])).toBe(false))
    })

    it("pools that are never closed keep their program alive while they have work, and no longer", async () => {
      const output = await promisify(execFile)(process.execPath, again("--leave", backend.name), { timeout: 50_000 })
      expect(output).toMatchObject({ stdout: "3\n4\n6\nclosed with left\n", stderr: "" })
    })
  })

const declare = () => {
  const refusals = {
    Bun: [{ execArgv: "ProcessPool", resourceLimits: "Bun sets no limits" }, { resourceLimits: "Bun sets no limits" }],
    Deno: [{ execArgv: "ProcessPool", resourceLimits: "ProcessPool", killAfter: "Deno cannot kill a thread" }, {}]
  }[runtime]
  conformance(fibers)
  localConformance(fibers)
  for (const [at, backend] of [threads, processes].entries()) {
    const kill = !("killAfter" in refusals[at])
    // No worker is killed for being slow on a busy machine, unless the test asks for it.
    const make = (options, tasks) => backend.make({ ...(kill && { killAfter: "30 seconds" }), ...options }, tasks)
    conformance({ ...backend, make })
    localConformance({ ...backend, make })
    workers({ ...backend, make }, { kill, transfer: backend === threads, share: backend === threads })
    systemOptions(backend, refusals[at])
    modules(backend.name, { file: "moduleWorker.js", make: modulePoolOn(backend), transfer: Module.transfer })
  }
  modules("threads", {
    file: "exposingWorker.js",
    make: (url, more) => Module.threads({ spawn: (options) => new Worker(url, options) }, more),
    transfer: Module.transfer
  })

  test("spawn takes the place of entry", function* () {
    const pool = yield* ThreadPool.make(Faults, { spawn: (options) => new Worker(here("faultsWorker.js"), options) })
    expect(yield* pool.run(Double, 2)).toBe(4)
  })

  test("WebWorkerPool says what to use", function* () {
    const error = yield* Effect.flip(WebWorkerPool.make(Faults, { spawn: () => {} }))
    expect(error.message).toContain(`this is ${runtime}. Use ThreadPool`)
  })

  it("webWorkers says what to use", async () => {
    const pool = webWorkers({ spawn() {}, log() {} })
    const error = await pool.call.root(4).catch((error) => error)
    await pool.close()
    expect(error.message).toContain(`this is ${runtime}. Use threads`)
  })

  if (runtime !== "Deno") return
  test("a thread that does not stop keeps its slot, and the pool says why", function* () {
    const logs = captureLogs()
    const data = new Int32Array(new SharedArrayBuffer(4))
    const pool = yield* Effect.provide(threads.make({ size: 1, data }, faultsIn("faultsWorker.js")), logs.layer)
    const job = yield* pool.submit(UntilTicked, undefined, { timeout: 50 })
    const warning = { level: "Warn", text: expect.stringContaining("Deno cannot kill a thread") }
    yield* eventually(() => expect(logs.lines).toMatchObject([warning]))
    expect(yield* pool.stats).toMatchObject({ running: 1 })
    Atomics.store(data, 0, 1)
    expect(endOf(yield* job.await)).toBe("JobTimeout")
  })
}

/** Closes no pool. Its caller does not await it, so only the pools' work can keep the program alive. */
const leavePools = async (backend) => {
  const log = (_, line) => console.log(line.match(/closed with \w+/)?.[0] ?? line)
  const ofModule = modulePoolOn(backend)(here("moduleWorker.js"), { size: 1, data: "left", log })
  console.log(String(await ofModule.call.root(9)))
  const ofTasks = await open(backend.make({ size: 1 }, faultsIn("faultsWorker.js")))
  console.log(String(await ofTasks.run(Double, 2, { delay: 50 })))
  console.log(String(await ofModule.with({ delay: 50 }).call.root(36)))
}

const [first, backendName] = process.argv.slice(2)
const chosen = backendName === "threads" ? threads : processes
if (first === "--spin") {
  const make = chosen.make({ size: 1 }, system)
  await Effect.runPromise(Effect.scoped(Effect.flatMap(make, (pool) => pool.run(T.PrintAndSpin))))
} else if (first === "--leave") {
  void leavePools(chosen)
} else {
  declare()
  writeFileSync(first, JSON.stringify(await runTests()))
}
