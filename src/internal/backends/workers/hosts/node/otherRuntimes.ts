/**
 * Where the threads and processes of Bun and Deno fall short of Node's.
 */
import * as check from "../../../../options/check.ts"
import { runtime } from "../../../../util/runtime.ts"

/** Deno's `terminate` says that such a thread has ended, and leaves it running. */
export const threadsCannotBeKilled: string | undefined =
  runtime === "Deno" ? "Deno cannot kill a thread that is in a loop (ProcessPool can kill a process)" : undefined

const NO_FLAGS = `${runtime} gives a thread no flags of its own (ProcessPool takes them)`
const NO_LIMITS = "Bun sets no limits on a worker (recycle.afterHeapBytes replaces one that has grown)"
const NO_THREAD_LIMITS = "Deno ignores a thread's stack size, and hangs at its heap's limit (ProcessPool takes both)"

/** For threads and for processes: each option that the runtime would accept and ignore, and why. */
const ignored = {
  Bun: [{ execArgv: NO_FLAGS, resourceLimits: NO_LIMITS }, { resourceLimits: NO_LIMITS }],
  Deno: [{ execArgv: NO_FLAGS, resourceLimits: NO_THREAD_LIMITS, killAfter: threadsCannotBeKilled }, {}]
}

/** Throws `InvalidOption`. */
export const refuseIgnored = (given: check.Fields, isThread: boolean): void => {
  if (runtime !== "Bun" && runtime !== "Deno") return
  for (const [option, why] of Object.entries(ignored[runtime][isThread ? 0 : 1]!)) {
    if (given[option] !== undefined) check.invalid(option, `none, as ${why}`, given[option])
  }
}
