import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Effect } from "effect"
import { expect, onTestFinished } from "vitest"
import { open } from "effect-workpool/promise"
import { captureLogs } from "../support/logs.ts"

export const opened = async (make, options) => {
  const pool = await open(make, options)
  onTestFinished(() => pool[Symbol.asyncDispose]())
  return pool
}

/** A promise with its own `open` and `fail`. */
export const gate = () => {
  const ends = {}
  return Object.assign(new Promise((open, fail) => Object.assign(ends, { open, fail })), ends)
}

export const errorOf = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`It gave ${value}.`)),
    (error) => error
  )

export const collect = async (iterable) => {
  const all = []
  for await (const each of iterable) all.push(each)
  return all
}

export const turn = () => new Promise((resolve) => setImmediate(resolve))

/** `expect` for tests without Effect, which calls `read` again until the matcher passes. */
export const expectEventually = (read) => expect.poll(read, { timeout: 30_000, interval: 5 })

/** Opens a pool whose log is kept. `logged` gives what was thrown in each line so far. */
export const openedWithLog = async (make) => {
  const { layer, lines } = captureLogs()
  const pool = await opened(Effect.provide(make, layer))
  return { pool, lines, logged: () => lines.flatMap(({ cause }) => thrownIn(cause)) }
}

export const thrownIn = (cause) =>
  cause.reasons.filter(({ _tag }) => _tag !== "Interrupt").map((reason) => reason.error ?? reason.defect)

/** A file that workers write lines to, and a function that reads those. */
export const notes = () => {
  const folder = mkdtempSync(join(tmpdir(), "notes-"))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const file = join(folder, "notes")
  writeFileSync(file, "")
  return { file, lines: () => readFileSync(file, "utf8").split("\n").slice(0, -1) }
}
