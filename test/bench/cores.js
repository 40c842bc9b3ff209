// A virtual machine's core may share its hardware with another guest, and is then slower by up to half. Left to the
// system, contenders that use one thread would be compared on different cores. This needs Linux's `taskset`.
import { spawnSync } from "node:child_process"
import { availableParallelism } from "node:os"

/** Moves a process's main thread to the core whose turn it is. Its collector's and compiler's threads stay free. */
export const pin = (pid, round) => spawnSync("taskset", ["-pc", `${round % availableParallelism()}`, `${pid}`])
