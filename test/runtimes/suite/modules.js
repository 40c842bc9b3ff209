// What a module's pool promises on every runtime.
import { describe, expect, it } from "@effect/vitest"
import { exerciseModule } from "../app/exerciseModule.ts"
import { moduleResults } from "./moduleResults.js"

/** `workers` is "threads", "processes" or "Web Workers". `make` takes the URL of a worker's file, and options. */
export const modules = (workers, { file, make, transfer }) =>
  describe(`a module's pool, of ${workers} that run ${file}`, () => {
    const poolOf = (options, name = file) => make(new URL(name, import.meta.url), options)

    it("makes calls and streams, moves buffers, stops a job, replaces its data and closes", async () => {
      expect(await exerciseModule({ make: poolOf, transfer })).toEqual(moduleResults(expect, workers))
    })

    it("tells two jobs of one worker apart after an await, or says that it cannot", async () => {
      const pool = poolOf({ size: 1, concurrency: 2, log() {} })
      const calls = [pool.call.ownJobOfTwo(), pool.call.ownJobOfTwo()]
      const answers = await Promise.all(calls.map((call) => call.catch((error) => error.message)))
      await pool.close()
      const refusal = expect.stringContaining("cannot tell which of several")
      expect(answers).toEqual(workers === "Web Workers" ? [refusal, refusal] : [true, true])
    })

    it("rejects its calls with what the module threw as it loaded", async () => {
      const pool = poolOf({ size: 1, log() {} }, "throwingWorker.js")
      const error = await pool.call.root(4).catch((error) => error)
      await pool.close()
      expect(`${error._tag}: ${error.message}`).toMatch(/^WorkerStartFailed: .*no good/s)
    })
  })
