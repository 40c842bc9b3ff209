import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect } from "effect"
import { WorkerStartFailed } from "effect-workpool"
import { supervisedBackends } from "../support/backends.ts"
import { Do } from "./fixtures/faults.js"
import { group } from "./fixtures/pair.js"
import { faultyPool, job, jobs, untilWorkers } from "./journal.ts"
import { fixture, pollUntil, problemOf, runProgram, temporaryFolder } from "./support.ts"

const broken = fixture("brokenWorker.js")

describe.each(supervisedBackends)("on $name", (backend) => {
  const failure = (entry, options) => problemOf(Effect.scoped(backend.make({ size: 1, ...options }, { group, entry })))

  it.live.each([
    ["throws", "import", /threw while it was being imported.*TypeError: bad import/],
    ["throwsLater", "import", /threw while it was being imported.*TypeError: bad import/],
    ["importsMissing", "import", /Cannot find module.*absent\.js/],
    ["exits", "import", /exited with code 5/],
    ["ends", "noServe", /ended without calling serve/],
    ["awaitsForever", "import", /never finished.*top-level await/],
    ["servesAnother", "wrongGroup", /serves the group "Other", and this pool is for "Pair"/],
    ["servesTwice", expect.any(String), /serve was called twice/],
    ["lacksTask", "missingTask", /lacks the task "Second"/],
    ["lacksHandler", "missingTask", /no handler for the task "Second"/],
    ["layerFails", "layer", /its Layer failed.*Error: no database/],
    ["layerExits", "layer", /exited with code 6 before its Layer was built/],
    ["notALayer", "layer", /handlers.*Layer from Pair\.toLayer/]
  ])("make says what is wrong with an entry that %s", ([FAULT, reason, message]) =>
    Effect.gen(function* () {
      const error = yield* failure(broken, { env: { FAULT } })
      expect(error).toBeInstanceOf(WorkerStartFailed)
      expect(error.message).toMatch(message)
      expect(error).toMatchObject({ reason })
    })
  )

  it.live("make says that an entry is missing, is a folder, or has a syntax error", () =>
    Effect.gen(function* () {
      const folder = yield* temporaryFolder()
      const entry = join(folder, "worker.mjs")
      expect(yield* failure(entry)).toMatchObject({ reason: "missingEntry", detail: expect.stringContaining(entry) })
      expect(yield* failure(folder)).toMatchObject({ reason: "missingEntry" })
      writeFileSync(entry, "const = 1")
      expect(yield* failure(entry)).toMatchObject({ reason: "import", cause: { name: "SyntaxError" } })
    })
  )

  it.live("the cause keeps its stack and its own cause", () =>
    Effect.gen(function* () {
      for (const FAULT of ["throws", "layerFails"]) {
        const { cause } = yield* failure(broken, { env: { FAULT } })
        expect(cause).toMatchObject({
          code: "E_FAULT",
          cause: "why",
          stack: expect.stringContaining("brokenWorker.js")
        })
      }
    })
  )

  it.live.each(["idles", "spins"])("startTimeout ends an entry that %s", (FAULT) =>
    Effect.gen(function* () {
      const error = yield* failure(broken, { env: { FAULT }, startTimeout: "500 millis" })
      expect(error).toMatchObject({ reason: "noServe", detail: expect.stringContaining("startTimeout (500ms)") })
    })
  )

  it.live("startTimeout ends a Layer that never finishes", () =>
    Effect.gen(function* () {
      // On a busy machine the import alone may use up the time, so it grows until the Layer is reached.
      let millis = 500
      const attempt = Effect.suspend(() =>
        failure(broken, { env: { FAULT: "layerHangs" }, startTimeout: (millis *= 2) })
      )
      const error = yield* pollUntil(attempt, ({ reason }) => reason !== "noServe")
      expect(error).toMatchObject({ reason: "timeout", detail: expect.stringContaining("its Layer was not built") })
    })
  )

  it.live("make says that Node refuses a flag", () =>
    Effect.gen(function* () {
      const error = yield* failure(broken, { execArgv: ["--no-such-flag"] })
      expect(error).toBeInstanceOf(WorkerStartFailed)
      expect(error.message).toContain("execArgv")
    })
  )

  it.live("when starts begin to fail, callers are answered, starts are spaced out, and the pool recovers", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1 })
      journal.break()
      const [crashed, ...waiting] = yield* pool.settle(Do, [job("culprit", "exit"), ...jobs("waiting", 5)])
      expect(Cause.squash(crashed.exit.cause)._tag).toBe("WorkerCrashed")
      for (const { exit } of waiting) {
        expect(Cause.squash(exit.cause)).toMatchObject({ reason: "layer", cause: { message: "the database is down" } })
      }

      yield* pollUntil(() => journal.labels("refused").length >= 6)
      journal.mend()
      const times = journal.labels("refused").map(Number)
      expect(times[5] - times[4]).toBeGreaterThanOrEqual(800)
      yield* untilWorkers(pool, 1)
      expect(yield* pool.run(Do, job("after"))).toBe("after")
      expect(journal.labels("started")).toEqual(["culprit", "after"])
    })
  )

  it.live("a worker that cannot start fails no job that a live worker can take", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 2 })
      journal.break()
      const busy = yield* pool.submit(Do, job("busy", "wait"))
      const waiting = yield* pool.submit(Do, job("waiting"))
      yield* pollUntil(() => journal.labels("refused").length >= 2)
      yield* busy.cancel
      expect(yield* waiting.join).toBe("waiting")
    })
  )
})

it.live("a worker file that is run by itself says what it is for", () =>
  Effect.gen(function* () {
    const { code, stderr } = yield* runProgram([fixture("faultsWorker.js")])
    expect([code, stderr]).toEqual([1, expect.stringContaining("serve was called outside a worker")])
  })
)
