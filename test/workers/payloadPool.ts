import { closeSync, openSync, readSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { eventually, range, WAIT_LIMIT_MILLIS } from "../support/rig.ts"
import { blockUntil, Payloads, request, RoundTrip, Tick } from "./fixtures/payloads.js"
import { temporaryFolder } from "./support.ts"

export const KB = 1024
export const MB = 1024 * KB
/** The tiny jobs of one `warmUp`. */
export const WARM_UP_JOBS = 300

const tasks = { group: Payloads, entry: new URL("./fixtures/payloadsWorker.js", import.meta.url) }

/** A size below `most`, as likely to have any number of digits as any other. */
export const anySize = (random, most) => Math.floor(most ** random.fraction()) - 1

/** Returns a function that reads all that the workers have logged so far, as `{ event, id, worker }`. */
const followLog = Effect.fnUntraced(function* (folder) {
  const file = yield* Effect.acquireRelease(
    Effect.sync(() => openSync(join(folder, "log"), "a+")),
    (opened) => Effect.sync(() => closeSync(opened))
  )
  const buffer = Buffer.alloc(64 * KB)
  const notes = []
  let position = 0
  return () => {
    for (;;) {
      const text = buffer.toString("latin1", 0, readSync(file, buffer, 0, buffer.length, position))
      const lines = text.split("\n").slice(0, -1)
      if (lines.length === 0) return notes
      position += text.lastIndexOf("\n") + 1
      for (const line of lines) {
        const [event, id, worker] = line.split(" ")
        notes.push({ event, id: Number(id), worker: Number(worker) })
      }
    }
  }
})

/** A pool of the `Payloads` group with all its workers started, and helpers that submit, hold and end jobs by id. */
export const payloadPool = Effect.fnUntraced(function* (backend, options) {
  const folder = yield* temporaryFolder()
  const notes = yield* followLog(folder)
  const pool = yield* backend.make({ data: folder, minSize: options.size, killAfter: "1 minute", ...options }, tasks)
  const ids = (wanted) => notes().flatMap(({ event, id }) => (event === wanted ? [id] : []))
  const end = (id, how = "succeed") => writeFileSync(join(folder, `${id}.${how}`), "")
  const submit = (id, { action = undefined, replySize = undefined, size = undefined, to = pool, ...rest } = {}) =>
    to.submit(RoundTrip, request(id, action, size, replySize), rest)

  const held = []
  yield* Effect.addFinalizer(() => Effect.sync(() => held.forEach((id) => end(id))))
  return {
    pool,
    notes,
    ids,
    end,
    submit,
    /** Runs tiny jobs, since a pool feeds far ahead only once its jobs have proved short. */
    warmUp: pool.map(Tick, range(WARM_UP_JOBS)),
    /** Submits a job that runs until it is ended, and waits until it has started and the pool knows that. */
    hold: Effect.fnUntraced(function* (id, jobOptions = {}) {
      const { running } = yield* pool.stats
      held.push(id)
      const job = yield* submit(id, { action: "block", ...jobOptions })
      yield* eventually(() => {
        expect(ids("started")).toContain(id)
        expect(Effect.runSync(pool.stats).running).toBe(running + 1)
      })
      return job
    }),
    /**
     * Ends held jobs, and blocks this thread, and so the pool, until their workers have begun all that they can by
     * themselves. Gives the jobs that started meanwhile.
     */
    goOnAlone: (...ending) => {
      const before = ids("started").length
      for (const id of ending) end(id)
      const areIdle = () => ending.every((id) => ids("idle").includes(id))
      blockUntil(areIdle, WAIT_LIMIT_MILLIS)
      expect(areIdle()).toBe(true)
      return ids("started").slice(before)
    }
  }
})
