import { describe, expect, it, runTests, vi } from "@effect/vitest"
import { Effect } from "effect"
import { open } from "effect-workpool/promise"
import { transfer, WebWorkerPool, webWorkers as modulePool } from "effect-workpool/web"
import { conformance } from "../../conformance/everyBackend.ts"
import { localConformance } from "../../conformance/localBackend.ts"
import { fibers } from "../../support/backends.ts"
import { captureLogs } from "../../support/logs.ts"
import { defectOf } from "../../support/rig.ts"
import { Busy, Chat, Crash, Double, Faults, Spin, SpinInWasm } from "./faults.js"
import { modules } from "./modules.js"
import { promisesInBrowser } from "./promisesInBrowser.js"
import { faultsIn, workers } from "./workers.js"

const start = (entry) => new Worker(entry, { type: "module" })

/** No worker is killed for being slow on a busy machine, unless the test asks for it. */
const webWorkers = {
  name: "Web Workers",
  make: (options, { entry, group }) =>
    WebWorkerPool.make(group, { spawn: () => start(entry), killAfter: "30 seconds", ...options })
}

const modulesInPage = () =>
  modules("Web Workers", {
    file: "exposingWorker.js",
    make: (url, options) => modulePool({ spawn: () => start(url) }, options),
    transfer
  })

const options = () =>
  describe("the options of WebWorkerPool", () => {
    const tasks = faultsIn("faultsWorker.js")

    for (const [option, given, advice] of [
      ["entry", { entry: tasks.entry }, "use spawn"],
      ["spawn", { spawn: undefined }, "new Worker(new URL("],
      ["env", { env: {} }, "no such option"],
      ["resourceLimits", { resourceLimits: {} }, "no such option"],
      ["recycle.afterHeapBytes", { recycle: { afterHeapBytes: 1e8 } }, "use recycle.afterJobs"]
    ]) {
      it.live(`refuse a bad ${option}`, () =>
        Effect.map(defectOf(webWorkers.make(given, tasks)), (error) => {
          expect(error).toMatchObject({ _tag: "InvalidOption", option, message: expect.stringContaining(advice) })
        })
      )
    }

    it.live("refuse a spawn that gives no new worker", () =>
      Effect.gen(function* () {
        const problem = (spawn) => Effect.flip(webWorkers.make({ spawn, size: 2, minSize: 2 }, tasks))
        const worker = start(tasks.entry)
        expect((yield* problem(() => worker)).message).toContain("one that it had returned before")
        expect((yield* problem(async () => {})).message).toContain("must return a new Web Worker, and gave a Promise")
        expect((yield* problem(() => JSON.parse(""))).cause).toBeInstanceOf(SyntaxError)
      })
    )

    it.live("serve a Layer too, which leaves no worker behind", () =>
      Effect.gen(function* () {
        const held = Effect.promise(async () => (await navigator.locks.query()).held.length)
        const layer = WebWorkerPool.layer(Faults, { spawn: () => start(tasks.entry) })
        const use = Effect.flatMap(Faults.Pool, (pool) => Effect.all([pool.run(Double, 2), held]))
        expect(yield* Effect.provide(use, layer)).toEqual([4, 1])
        expect(yield* held).toBe(0)
      })
    )
  })

/** What a plain page does in a way of its own. */
const messages = () =>
  describe("a Web Worker's messages", () => {
    const withWorkers = (options) => {
      const spawned = []
      const spawn = () => spawned[spawned.push(start(new URL("faultsWorker.js", import.meta.url))) - 1]
      return Effect.map(WebWorkerPool.make(Faults, { spawn, size: 1, ...options }), (pool) => ({ pool, spawned }))
    }

    it.live("of its own and the pool's do not meet", () =>
      Effect.gen(function* () {
        const { pool, spawned } = yield* withWorkers()
        const heard = []
        spawned[0].onmessage = ({ data }) => heard.push(data) === 4 && spawned[0].postMessage("answer")
        expect(yield* pool.run(Chat, undefined)).toBe("answer")
        expect(yield* pool.run(Double, 1)).toBe(2)
        expect(heard).toEqual([0, "text", ["array"], { _tag: "Ending" }])
      })
    )

    it.live("tell of a start before the worker closes, so that the job is not run again", () =>
      Effect.gen(function* () {
        const { pool, spawned } = yield* withWorkers()
        expect(yield* Effect.flip(pool.run(Crash, "exit"))).toMatchObject({ _tag: "WorkerCrashed" })
        expect(yield* pool.run(Double, 1)).toBe(2)
        expect(spawned.length).toBe(2)
      })
    )

    it.live("tell of a start at once under a rate limit, so that a loop holds up no other job", () =>
      Effect.gen(function* () {
        const { pool } = yield* withWorkers({ size: 2, killAfter: 0, rateLimit: { limit: 1, per: 20 } })
        const spinning = yield* pool.submit(Spin, false)
        expect(yield* pool.run(Double, 1)).toBe(2)
        yield* spinning.cancel
      })
    )

    it.live("tell of a start at once under a timeout, which does not count the wait behind another job", () =>
      Effect.gen(function* () {
        const { pool } = yield* withWorkers({ concurrency: 2 })
        const [, late] = yield* Effect.all([pool.submit(Busy, 3000), pool.submit(Busy, 3000, { timeout: 5800 })])
        expect(yield* late.join).toBe(3000)
      })
    )

    it.live("may not have told of a start when it is killed, so no job that it had is run again", () =>
      Effect.gen(function* () {
        const { pool } = yield* withWorkers({ concurrency: 2, killAfter: 0 })
        const [spinning, behind] = yield* Effect.all([pool.submit(Spin, false), pool.submit(Double, 1)])
        yield* behind.cancel
        expect(yield* Effect.flip(spinning.join)).toMatchObject({ _tag: "WorkerCrashed", reason: "killed" })
      })
    )
  })

/** It comes last, as the loop takes a core until the page closes. */
const unkillable = () =>
  it("the pool says so if it cannot end a loop in WebAssembly", async () => {
    const logs = captureLogs()
    const made = webWorkers.make({ size: 1, killAfter: 0, timeout: 100 }, faultsIn("faultsWorker.js"))
    const pool = await open(Effect.provide(made, logs.layer))
    const warned = vi.waitFor(() => expect(logs.lines[0].text).toContain("was killed, and has yet to end"))
    await Promise.race([warned, pool.run(SpinInWasm).catch((error) => expect(error._tag).toBe("JobTimeout"))])
  })

/** `kind` is "plain", "isolated" or "insecure". */
export const run = (kind) => {
  it(`the page is ${kind}`, () => {
    expect([crossOriginIsolated, isSecureContext]).toEqual([kind === "isolated", kind !== "insecure"])
  })
  for (const backend of kind === "plain" ? [fibers, webWorkers] : [webWorkers]) {
    conformance(backend)
    localConformance(backend)
  }
  workers(webWorkers, { kill: true, transfer: true, share: kind === "isolated" })
  modulesInPage()
  if (kind === "plain") {
    options()
    messages()
    promisesInBrowser()
  }
  return runTests()
}

/** For Firefox and WebKit: the conformance tests, and on one page of each engine the tests of workers. */
export const runInOtherEngine = ({ engine, shares }) => {
  const share = shares === "true"
  it(`the page has ${share ? "" : "no "}shared memory`, () => expect("SharedArrayBuffer" in globalThis).toBe(share))
  conformance(webWorkers)
  localConformance(webWorkers)
  modulesInPage()
  if (share) return runTests()
  // Now and then WebKit cannot end a loop that it has optimized.
  workers(webWorkers, { kill: engine !== "WebKit", transfer: true, share })
  if (engine === "WebKit") unkillable()
  return runTests()
}
