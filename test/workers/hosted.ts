import { spawnSync } from "node:child_process"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { captureLogs } from "../support/logs.ts"
import { tasks } from "./fixtures/hosted.js"
import { fixture, runProgram } from "./support.ts"

/** A pool of one worker of the `Hosted` group, and what it logs. */
export const hostedPool = Effect.fnUntraced(function* (backend, options) {
  const logs = captureLogs()
  return { pool: yield* Effect.provide(backend.make({ size: 1, ...options }, tasks), logs.layer), logs: logs.lines }
})

/** Node's arguments for a program that runs `body`, a generator that can use nothing around it. */
export const programOf = (body, { argument = "", flags = [], on = "threads,processes" } = {}) => [
  ...flags,
  fixture("hostedProgram.js"),
  String(body),
  on,
  argument
]

export const resultsIn = ({ code, stderr, stdout }) => {
  expect(code, stderr).toBe(0)
  return JSON.parse(/results (.*)/.exec(stdout + stderr)[1])
}

/** What `body` gives, or the message that it fails with, on threads and then on processes. */
export const resultsOf = (body, { argument, flags, on, ...options } = {}) =>
  Effect.map(runProgram(programOf(body, { argument, flags, on }), options), resultsIn)

/** A process that has died stays listed, as a zombie, where nothing reaps it. */
export const isRunning = (pid) =>
  /^\s*[^Z\s]/.test(spawnSync("ps", ["-o", "stat=", "-p", String(pid)]).stdout.toString())
