/**
 * Web Workers as a host. A browser has no event for a worker's end, and `terminate` only begins it.
 */
import * as Predicate from "effect/Predicate"
import { WorkerStartFailed } from "../../../../api/errors.ts"
import * as check from "../../../../options/check.ts"
import { setTimeout } from "../../../../util/clock.ts"
import { runtime } from "../../../../util/runtime.ts"
import { type FromWorker, WAKE } from "../../protocol/messages.ts"
import { decodeUncaught } from "../../protocol/redaction.ts"
import type { Host, LaunchedWorker, WorkerExit } from "../../parent/host.ts"
import type { Platform } from "../../parent/plan.ts"
import { sharedFeed } from "../../transports/memory/sharedFeed.ts"
import { TextJobs } from "../../transports/text/textJobs.ts"
import { LastMessages } from "../lastMessages.ts"
import { callSpawn } from "../spawn.ts"
import { listen, post, type WebNotice } from "../../transports/web/wire.ts"

/** Chromium lets a script run for 2 seconds after `terminate`. */
const TERMINATE_MILLIS = 2500

const SPAWN = '() => new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })'

const NOT_LOADED: string =
  `the browser could not load the worker file. If a bundler has lost it, write exactly spawn: ${SPAWN}, ` +
  "or build the worker as a file of its own. It must be served as JavaScript, from the page's origin, " +
  "and with the page's Cross-Origin-Embedder-Policy."

/** WebKitGTK isolates a page, and still gives it no shared memory. */
const sharesMemory = (): boolean => globalThis.crossOriginIsolated && typeof SharedArrayBuffer === "function"

/** With the exit code that a thread would have. */
const endedBy = (uncaught: WorkerExit["uncaught"], exitCode: number): WorkerExit => ({
  exitCode,
  signal: undefined,
  uncaught,
  began: true
})

const launch = (
  spawn: () => unknown,
  message: (message: FromWorker | typeof WAKE) => void,
  exited: (exit: WorkerExit) => void
): LaunchedWorker => {
  const worker = callSpawn<Worker>(spawn, "onmessage", "Web Worker")
  let isAlive = false
  /** Whether a lock will tell when the worker has gone. */
  let isWatched = false
  /** How the worker is ending, if not by `kill`. */
  let ending: WorkerExit | undefined
  let isTerminated = false
  let hasExited = false
  const last = new LastMessages()

  const gone = () =>
    last.after(() => {
      hasExited = true
      exited(ending ?? endedBy(undefined, 1))
    })
  /** Until the worker has really gone, it may still run a job and write to shared memory. */
  const end = (how?: WorkerExit, mayBeStuck = false) => {
    ending ??= how
    isTerminated = true
    worker.terminate()
    if (!isWatched) setTimeout(gone, isAlive && mayBeStuck ? TERMINATE_MILLIS : 0)
  }
  const watch = (lock: string | undefined) => {
    isAlive = true
    isWatched = lock !== undefined
    if (lock === undefined) return
    navigator.locks.request(lock, gone).catch(() => {
      isWatched = false
      if (isTerminated) end(undefined, true)
    })
  }
  const receive = (told: FromWorker | WebNotice | typeof WAKE) => {
    last.heard()
    if (hasExited) return
    if (told === WAKE || (told._tag !== "Alive" && told._tag !== "Ending")) return message(told)
    if (told._tag === "Alive") return watch(told.lock)
    end(told.uncaught ? endedBy({ error: decodeUncaught(told.uncaught) }, 1) : endedBy(undefined, 0))
  }
  listen(worker, receive, (error) => end(endedBy({ error }, 1), true))
  // Once it has called `serve`, the worker sends its own errors.
  worker.addEventListener("error", (event) => {
    event.preventDefault()
    if (event.message)
      return end(endedBy({ error: new Error(`${event.message} (${event.filename}:${event.lineno})`) }, 1))
    const error = new WorkerStartFailed({ reason: "missingEntry", detail: NOT_LOADED })
    end({ ...endedBy({ error }, 1), began: false })
  })
  return {
    entry: undefined,
    transfers: true,
    takesText: !sharesMemory(),
    texts: sharesMemory() ? undefined : new TextJobs(),
    send: (sent, transfer) => post(worker, sent, transfer),
    kill: () => end(undefined, true)
  }
}

const host: Host = {
  get shares() {
    return sharesMemory() ? "memory" : "nothing"
  },
  optionNames: ["spawn"],
  obstacle: () => undefined,
  advice: ({ uncaught }) =>
    /SyntaxError/.test(String(uncaught?.error))
      ? `If a bundler has copied it without building it, write exactly spawn: ${SPAWN}.`
      : undefined,
  launcher({ recycle, spawn }) {
    if (typeof spawn !== "function") return check.invalid("spawn", `a function, such as ${SPAWN}`, spawn)
    if (Predicate.hasProperty(recycle, "afterHeapBytes") && recycle.afterHeapBytes !== undefined) {
      const expected = "none, as a Web Worker cannot measure its heap (use recycle.afterJobs)"
      check.invalid("recycle.afterHeapBytes", expected, recycle.afterHeapBytes)
    }
    return {
      warnings: [],
      launch({ isModule }, message, exited) {
        if (runtime === "browser") return launch(spawn as () => unknown, message, exited)
        const [used, mend] = isModule ? ["webWorkers", "threads"] : ["WebWorkerPool", "ThreadPool"]
        const detail = `${used} is for browsers, and this is ${runtime}. Use ${mend}, which runs the same worker file.`
        throw new WorkerStartFailed({ reason: "import", detail })
      }
    }
  }
}

export const webWorkers: Platform = { host, makeFeed: sharedFeed }
