import { describe, expect, it, runTests } from "@effect/vitest"
import { Effect } from "effect"
import { WebWorkerPool } from "effect-workpool/web"
import { conformance } from "../../conformance/everyBackend.ts"
import { localConformance } from "../../conformance/localBackend.ts"
import { fibers } from "../../support/backends.ts"
import { defectOf } from "../../support/rig.ts"
import { Faults, Double } from "./faults.js"
import { promisesInBrowser } from "./promisesInBrowser.js"
import { faultsIn, workers } from "./workers.js"

const start = (entry) => new Worker(entry, { type: "module" })

/** No worker is killed for being slow on a busy machine, unless the test asks for it. */
const webWorkers = {
  name: "Web Workers",
  make: (options, { entry, group }) =>
    WebWorkerPool.make(group, { spawn: () => start(entry), killAfter: "30 seconds", ...options })
}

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
  if (kind === "plain") {
    options()
    promisesInBrowser()
  }
  return runTests()
}
