import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { expect, it, vi } from "@effect/vitest"
import { Cause, Effect, Option, Stream } from "effect"
import { Pool } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import { handlers, Stamped, StampedLive } from "../fixtures/stamped.js"
import * as backends from "./backends.ts"
import { captureLogs } from "./logs.ts"
import { makeJobController } from "./jobController.ts"

export const WAIT_LIMIT_MILLIS = 20_000
const WARM_UP_JOBS = 4000
const tasks = { group: Stamped, handlers: StampedLive, entry: new URL("../fixtures/stampedWorker.js", import.meta.url) }

const declare = (test) => (name, body) =>
  test(
    name,
    () => {
      const logs = captureLogs()
      return Effect.provide(Effect.scoped(Effect.gen(() => body(logs.lines))), logs.layer)
    },
    2 * WAIT_LIMIT_MILLIS
  )

/** A test on the real clock. Its body is a generator, which is given the lines that have been logged. */
export const live = declare(it.live)
/** As `live`, on `TestClock`. */
export const clocked = declare(it.effect)

/** Retries an assertion in real time until it stops throwing, and fails with its error if it never does. */
export const eventually = (assertion) =>
  Effect.promise(() => vi.waitFor(assertion, { interval: 2, timeout: WAIT_LIMIT_MILLIS }))

/** Lets every fiber that can make progress without a timer or a worker do so. */
export const flushFibers = Effect.repeat(
  Effect.callback((resume) => void setImmediate(() => resume(Effect.void))),
  { times: 4 }
)

/** Forks an effect, which has run up to its first wait when this returns. */
export const start = (effect) => Effect.forkScoped(effect, { startImmediately: true })

export const range = (length) => Array.from({ length }, (_, at) => at)

/** The error or the defect of an exit or an outcome. */
export const errorOf = (result) => Cause.squash((result.exit ?? result).cause)

/** "Success", "Defect", or the tag of the error that an exit or an outcome has. */
export const endOf = (result) => {
  const exit = result.exit ?? result
  return exit._tag === "Success" ? "Success" : Cause.hasDies(exit.cause) ? "Defect" : errorOf(exit)?._tag
}

/** A job's outcome, or `undefined` if it has not settled. */
export const polled = (job) => Effect.map(job.poll, Option.getOrUndefined)

export const endsOf = (jobs) => Effect.forEach(jobs, (job) => Effect.map(job.await, endOf))

export const defectOf = (effect) =>
  Effect.map(Effect.exit(effect), (exit) => {
    expect(endOf(exit)).toBe("Defect")
    return errorOf(exit)
  })

/** Runs a stream in the background. It has subscribed when this returns. */
export const collect = (stream) => Effect.tap(start(Stream.runCollect(stream)), flushFibers)

/** Runs a program from the fixtures until it ends by itself, and gives the JSON that it printed. */
export const runProgram = (file, ...args) =>
  Effect.promise(async (signal) => {
    const path = fileURLToPath(new URL(`../fixtures/${file}`, import.meta.url))
    return JSON.parse((await promisify(execFile)(process.execPath, [path, ...args], { signal })).stdout)
  })

/** The peak concurrency of `Stamp` jobs, from the start and end times that they returned. */
export const peakOf = (stamps) => {
  const edges = stamps.flatMap(({ from, to }) => [
    [from, 1],
    [to, -1]
  ])
  let running = 0
  return edges.sort((a, b) => a[0] - b[0] || a[1] - b[1]).reduce((peak, [, by]) => Math.max(peak, (running += by)), 0)
}

export const inStartOrder = (stamps) => stamps.toSorted((a, b) => a.from - b.from).map(({ n }) => n)

/** Gives a `Pool`, or one of its groups, the calling convention of a task pool. */
const takingTasks = (pool) => {
  const one = (member) => (task, payload, options) => pool[member](handlers[task.name](payload), options)
  const many = (member) => (task, payloads, options) => pool[member](payloads, handlers[task.name], options)
  return {
    ...pool,
    run: one("run"),
    submit: one("submit"),
    map: many("map"),
    settle: many("settle"),
    mapStream: many("mapStream"),
    group: (size, options) => Effect.map(pool.group(size, options), takingTasks)
  }
}

/** A backend with a long default `killAfter`, so that a busy machine gets no worker killed. */
const supervised = (backend) => ({
  name: backend.name,
  make: (options) => backend.make({ killAfter: "1 minute", ...options }, tasks)
})

export const effects = {
  name: "Pool",
  make: ({ size, ...options }) => Effect.map(Pool.make(size, options), takingTasks)
}
export const fibers = { name: "fibers", make: (options) => backends.fibers.make(options, tasks) }
export const threads = supervised(backends.threads)
export const processes = supervised(backends.processes)

/** Threads that have run so many tiny jobs that they are fed far ahead. `stats` leaves those jobs out. */
export const warmThreads = {
  name: "warm threads",
  make: (options) =>
    Effect.gen(function* () {
      const pool = yield* threads.make({ minSize: options.size, ...options })
      yield* pool.map(Double, range(WARM_UP_JOBS))
      const stats = Effect.map(pool.stats, (all) => ({
        ...all,
        submitted: all.submitted - WARM_UP_JOBS,
        succeeded: all.succeeded - WARM_UP_JOBS
      }))
      return { ...pool, stats }
    })
}

export const everyPool = [effects, fibers, threads, warmThreads, processes]
export const poolAndThreads = [effects, threads]

/** A pool and a job controller, with helpers that submit and finish `Controlled` jobs by label. */
export const rig = (backend, options) =>
  Effect.gen(function* () {
    const controller = yield* makeJobController
    const pool = yield* backend.make(options)
    const submit = (label, { slowToStop, to = pool, ...jobOptions } = {}) =>
      to.submit(Controlled, controller.job(label, slowToStop ? { slowToStop } : {}), { name: label, ...jobOptions })
    return {
      pool,
      controller,
      submit,
      submitAll: (labels, jobOptions) => Effect.forEach(labels, (label) => submit(label, jobOptions)),
      /** Submits a job and waits until it runs. */
      occupy: (label, jobOptions) => Effect.tap(submit(label, jobOptions), controller.started(label)),
      /** Lets each of these jobs succeed as it starts, in whatever order that is. */
      finish: (labels) => Effect.forEach(labels, (label) => controller.finish(label), { concurrency: "unbounded" }),
      /** Waits until the pool's stats have these values, and checks that they add up. */
      reaches: (expected) =>
        Effect.andThen(
          eventually(() => expect(Effect.runSync(pool.stats)).toMatchObject(expected)),
          Effect.map(pool.stats, ({ cancelled, failed, queued, retrying, running, submitted, succeeded }) => {
            expect(queued + running + retrying + succeeded + failed + cancelled).toBe(submitted)
          })
        )
    }
  })
