// A virtual machine's core may share its hardware with another guest, and is then slower by up to half. Left to the
// system, contenders that use one thread would be compared on different cores. This needs Linux's `taskset`.
import { spawnSync } from "node:child_process"
import { availableParallelism } from "node:os"

const taskset = (...args) => spawnSync("taskset", args.map(String), { encoding: "utf8" })

/** Moves a process's main thread to a core. Its collector's and compiler's threads stay free. */
export const pin = (pid, core) => core !== undefined && taskset("-pc", core, pid).status === 0

const sample = JSON.stringify(Array.from({ length: 20_000 }, (_, at) => ({ at, name: `item ${at}` })))

const probe = () => {
  const began = performance.now()
  JSON.parse(sample)
  return performance.now() - began
}

/** Of the first few cores, the one that is fastest right now, or `undefined` if threads cannot be pinned. */
export const quietestCore = () => {
  const { status, stdout } = taskset("-p", process.pid)
  if (status !== 0) return undefined
  const timed = Array.from({ length: Math.min(availableParallelism(), 4) }, (_, core) => core).flatMap((core) =>
    pin(process.pid, core) ? [{ core, millis: Math.min(probe(), probe(), probe()) }] : []
  )
  taskset("-p", stdout.trim().split(" ").at(-1), process.pid)
  return timed.toSorted((a, b) => a.millis - b.millis)[0]?.core
}
