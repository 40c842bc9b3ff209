import { processes, threads } from "effect-workpool/module"
import { onTestFinished } from "vitest"
import { notes } from "../promise/support.ts"

export const kinds = [
  { name: "threads", make: threads },
  { name: "processes", make: processes }
]

export const fixture = (name) => new URL(`./fixtures/${name}`, import.meta.url)

/** A pool of one worker that ends with the test. `notes` gives what its workers have noted, and `lines` what it has logged. */
export const modulePool = ({ make }, { data, module = "functions.js", ...options } = {}) => {
  const { file, lines: noted } = notes()
  const lines = []
  const log = (level, message) => lines.push(`${level}: ${message}`)
  const pool = make(fixture(module), { size: 1, log, data: { notes: file, ...data }, ...options })
  onTestFinished(() => pool[Symbol.asyncDispose]())
  return { pool, file, lines, notes: noted }
}
