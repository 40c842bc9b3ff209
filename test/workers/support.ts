import { spawn } from "node:child_process"
import { mkdtempSync, realpathSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { afterAll, beforeAll } from "@effect/vitest"
import { Cause, Effect, Exit, Schedule, Scope } from "effect"

export const fixture = (name) => fileURLToPath(new URL(`./fixtures/${name}`, import.meta.url))

/** The error or the defect that an effect ends with. */
export const problemOf = (effect) =>
  Effect.flatMap(Effect.exit(effect), (exit) =>
    Exit.isFailure(exit) ? Effect.succeed(Cause.squash(exit.cause)) : Effect.die(new Error("It succeeded."))
  )

/** Repeats an effect or a function until its result passes, and gives that result. Only the test's timeout bounds it. */
export const pollUntil = (ask, passes = Boolean) =>
  Effect.repeat(Effect.isEffect(ask) ? ask : Effect.sync(ask), { until: passes, schedule: Schedule.spaced(5) })

/** Opens one pool for all the tests of a `describe`, which must leave it intact. Returns a getter for the pool. */
export const sharedPool = (make) => {
  const scope = Scope.makeUnsafe()
  let pool
  beforeAll(async () => void (pool = await Effect.runPromise(Scope.provide(make, scope))))
  afterAll(() => Effect.runPromise(Scope.close(scope, Exit.void)))
  return () => pool
}

export const temporaryFolder = (prefix = "workpool-") =>
  Effect.acquireRelease(
    Effect.sync(() => realpathSync(mkdtempSync(join(tmpdir(), prefix)))),
    (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
  )

/** Starts a program as a user would, and kills it if it outlives the scope. */
export const startProgram = (args, { command = process.execPath, env = {}, ...options } = {}) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const child = spawn(command, args, { env: { ...process.env, VITEST: undefined, ...env }, ...options })
      const output = { stdout: "", stderr: "" }
      for (const name of ["stdout", "stderr"])
        child[name].setEncoding("utf8").on("data", (text) => (output[name] += text))
      const closed = new Promise((resolve, reject) => {
        child.on("error", reject).on("close", (code, signal) => resolve({ ...output, code, signal }))
      })
      return { child, output, ended: Effect.promise(() => closed) }
    }),
    ({ child }) => Effect.sync(() => child.kill("SIGKILL"))
  )

/** Gives `{ stdout, stderr, code, signal }`. */
export const runProgram = (args, options) =>
  Effect.scoped(Effect.flatMap(startProgram(args, options), ({ ended }) => ended))
