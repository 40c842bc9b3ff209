// What a pool of workers promises beyond the conformance tests. Each runtime must keep it, or say that it cannot.
import { describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Stream } from "effect"
import { open } from "effect-workpool/promise"
import { captureLogs } from "../../support/logs.ts"
import { endOf, errorOf, range } from "../../support/rig.ts"
import * as T from "./faults.js"

export const faultsIn = (file) => ({ group: T.Faults, entry: new URL(file, import.meta.url) })

/** `can` is `{ kill, transfer, share }`: stop a loop, move a buffer, and share memory. */
export const workers = (backend, can) =>
  describe(`workers, on ${backend.name}`, () => {
    const make = (options, file = "faultsWorker.js") => backend.make({ size: 1, ...options }, faultsIn(file))
    const test = (name, body) => it.live(name, () => Effect.gen(body))

    for (const logs of can.kill ? [false, true] : []) {
      test(`a timeout ends an endless loop${logs ? " that logs" : ""}, and the jobs behind it run`, function* () {
        const pool = yield* make({ killAfter: 50 })
        const spinning = yield* Effect.provide(pool.submit(T.Spin, logs, { timeout: 50 }), captureLogs().layer)
        expect(yield* pool.map(T.Double, [1, 2, 3])).toEqual([2, 4, 6])
        expect(endOf(yield* spinning.await)).toBe("JobTimeout")
      })
    }

    if (can.kill) {
      test("a report arrives while its handler is in a loop", function* () {
        const pool = yield* make({ killAfter: 50 })
        // A worker with no mailbox must keep the last of a long burst until it reports again.
        const last = can.share ? 100_000 : 100
        const job = yield* pool.submit(T.ReportThenSpin, last)
        yield* Stream.runDrain(Stream.takeUntil(job.progress, (n) => n === last))
        yield* job.cancel
        expect(yield* Stream.runCollect(job.progress)).toEqual([last])
      })
    }

    for (const [how, expected] of Object.entries({
      exit: { reason: "exit" },
      throw: { reason: "error", cause: { name: "RangeError", message: "thrown" } },
      reject: { reason: "error", cause: { name: "RangeError", message: "rejected" } }
    })) {
      test(`a crash by ${how} costs one job`, function* () {
        const pool = yield* make()
        const submitAll = Effect.forEach(range(200), (n) => pool.submit(T.Double, n))
        const [before, crash, after] = yield* Effect.all([submitAll, pool.submit(T.Crash, how), submitAll])
        expect(yield* Effect.flip(crash.join)).toMatchObject({ _tag: "WorkerCrashed", ...expected })
        for (const jobs of [before, after]) {
          expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual(range(200).map((n) => 2 * n))
        }
      })
    }

    test(`a marked buffer is ${can.transfer ? "moved" : "copied"}, both ways`, function* () {
      const pool = yield* make()
      const bytes = new Uint8Array(1 << 20).fill(5)
      const inverted = yield* pool.run(T.Invert, bytes)
      expect([inverted.length, inverted.every((byte) => byte === 250)]).toEqual([1 << 20, true])
      const left = can.transfer ? 0 : 1 << 20
      expect([bytes.length, yield* pool.run(T.LastLength, undefined)]).toEqual([left, left])
    })

    test("a value with no schema arrives as it was, or is refused", function* () {
      const pool = yield* make()
      const large = Uint8Array.from(range(600_000))
      const values = [
        { map: new Map([[1n, new Set([new Date(5), /a/g])]]), bare: Object.create(null), text: "é😀".repeat(5000) },
        [new Float64Array([1.5]), new ArrayBuffer(3), large.subarray(7, 99)]
      ]
      for (const value of values) expect(yield* pool.run(T.Echo, value)).toEqual(value)
      const [, part] = yield* pool.run(T.Echo, [new Error("goes by message"), large.subarray(7, 99)])
      expect(part.buffer.byteLength).toBe(92)
      expect((yield* pool.run(T.Echo, large)).join()).toBe(large.join())
      const error = yield* pool.run(T.Echo, Object.assign(new TypeError("sent"), { code: 7 }))
      expect([error instanceof TypeError, error.message, error.code]).toEqual([true, "sent", 7])
      for (const bad of [() => {}, new URL("https://example.com")]) {
        expect(yield* Effect.flip(pool.run(T.Echo, { bad }))).toMatchObject({ _tag: "CodecError", path: ["bad"] })
      }
    })

    test("texts of every size and kind arrive whole", function* () {
      const pool = yield* make()
      const lengths = [0, 1, 2, 3, 100_000, ...range(70).flatMap((n) => [16_340 + n, 32_700 + n])]
      const texts = lengths.flatMap((length) => ["é\0", "\ud800я"].map((pair) => pair.repeat(length).slice(0, length)))
      expect((yield* pool.map(T.Text, texts)).findIndex((text, at) => text !== texts[at])).toBe(-1)
    })

    test("thousands of results, failures and log lines each reach their job, in order", function* () {
      const pool = yield* make()
      const logs = captureLogs()
      const outcomes = yield* Effect.provide(pool.settle(T.Mixed, range(3000)), logs.layer)
      expect(outcomes.map((outcome) => outcome.exit.value ?? -errorOf(outcome))).toEqual(
        range(3000).map((n) => (n % 7 === 0 ? -n : n))
      )
      const logged = range(3000).filter((n) => n % 5 === 0 && n % 7 !== 0)
      expect(logs.lines.map(({ text }) => text)).toEqual(logged.map((n) => `line ${n}`))
    })

    for (const file of ["faultsWorker.js", "skewedWorker.js"]) {
      test(`${file} keeps the pool's time`, function* () {
        const pool = yield* make({ timeout: "30 seconds", deadline: "40 seconds" }, file)
        const [{ ranFor }] = yield* pool.settle(T.Busy, [40])
        expect(Duration.toMillis(ranFor)).toBeGreaterThan(35)
        expect(Duration.toMillis(ranFor)).toBeLessThan(30_000)
      })
    }

    test("recycle replaces a worker, with all that it remembers, and loses no job", function* () {
      const pool = yield* make({ recycle: { afterJobs: 40 } })
      yield* pool.run(T.Invert, new Uint8Array(1))
      expect(yield* pool.map(T.Double, range(100))).toEqual(range(100).map((n) => 2 * n))
      expect(endOf(yield* Effect.exit(pool.run(T.LastLength, undefined)))).toBe("Defect")
    })

    test("a worker file that throws says what it threw", function* () {
      // Many at once, as a busy machine is where a dying worker's last words are lost.
      const failing = range(8).map(() => Effect.flip(make({}, "throwingWorker.js")))
      for (const error of yield* Effect.all(failing, { concurrency: "unbounded" })) {
        expect(error).toMatchObject({ _tag: "WorkerStartFailed", reason: "import" })
        expect(error.message).toContain("no good")
      }
    })

    test("a worker file that is missing says what to write", function* () {
      const error = yield* Effect.flip(make({}, "missingWorker.js"))
      expect(error).toMatchObject({ _tag: "WorkerStartFailed", reason: "missingEntry" })
      expect(error.message).toContain('new Worker(new URL("./worker.ts", import.meta.url)')
    })

    test("a worker file that does not call serve says so", function* () {
      expect(yield* Effect.flip(make({ startTimeout: 500 }, "idleWorker.js"))).toMatchObject({ reason: "noServe" })
    })

    it("it opens for promises, and an abort rejects with its reason", async () => {
      const pool = await open(make())
      expect(await pool.map(T.Double, [1, 2])).toEqual([2, 4])
      const [controller, reason] = [new AbortController(), new Error("enough")]
      await pool.pause()
      const aborted = pool.run(T.Double, 1, { signal: controller.signal }).catch((error) => error)
      controller.abort(reason)
      expect(await aborted).toBe(reason)
      await pool.close()
    })

    if (!can.share) return

    test("it feeds ahead: a worker goes on to queued jobs while the pool's thread is blocked", function* () {
      const ticks = new Int32Array(new SharedArrayBuffer(4))
      const pool = yield* make({ data: ticks })
      yield* pool.pause
      for (const _ of range(2)) yield* pool.submit(T.Tick, undefined)
      yield* pool.resume
      for (const until = Date.now() + 30_000; Atomics.load(ticks, 0) < 2 && Date.now() < until;);
      expect(Atomics.load(ticks, 0)).toBe(2)
      yield* pool.awaitIdle
    })

    test("a loop sees that it is cancelled, and its worker is kept", function* () {
      const pool = yield* make({ ...(can.kill && { killAfter: "1 hour" }) })
      expect(yield* Effect.flip(pool.run(T.UntilCancelled, undefined, { timeout: 50 }))).toMatchObject({
        _tag: "JobTimeout"
      })
    })
  })
