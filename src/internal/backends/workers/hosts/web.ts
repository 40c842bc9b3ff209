/**
 * Web Workers as a host. A browser has no event for a worker's end, and `terminate` only begins it.
 */
import * as Predicate from "effect/Predicate"
import { WorkerStartFailed } from "../../../api/errors.ts"
import * as check from "../../../options/check.ts"
import { setTimeout } from "../../../util/clock.ts"
import { runtime } from "../../../util/runtime.ts"
import type { FromWorker, WAKE } from "../protocol/messages.ts"
import { decodeUncaught } from "../protocol/redaction.ts"
import type { Host, LaunchedWorker, WorkerExit } from "./host.ts"
import { LastMessages } from "./lastMessages.ts"
import { callSpawn } from "./spawn.ts"
import { CONNECT, type Connect, type Ending } from "./webNotices.ts"

/** Chromium lets a script run for 2 seconds after `terminate`. */
const TERMINATE_MILLIS = 2500

const SPAWN = '() => new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })'

const NOT_LOADED: string =
  `the browser could not load the worker file. If a bundler has lost it, write exactly spawn: ${SPAWN}, ` +
  "or build the worker as a file of its own. It must be served as JavaScript, from the page's origin, " +
  "and with the page's Cross-Origin-Embedder-Policy."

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
  let connection: Connect | undefined
  /** How it is ending, if not by `kill`. */
  let ending: WorkerExit | undefined
  const last = new LastMessages()

  const gone = () =>
    last.after(() => {
      if (connection !== undefined) connection.port.onmessage = null
      connection?.port.close()
      exited(ending ?? endedBy(undefined, 1))
    })
  /** Until it has really gone, it may still run a job and write to shared memory. */
  const end = (how?: WorkerExit, mayBeStuck = false) => {
    ending ??= how
    worker.terminate()
    if (connection?.lock === undefined) setTimeout(gone, connection && mayBeStuck ? TERMINATE_MILLIS : 0)
  }
  const connect = ({ lock, port }: Connect) => {
    connection = { lock, port }
    port.onmessage = ({ data }: MessageEvent<FromWorker | Ending | typeof WAKE>) => {
      last.heard()
      if (typeof data !== "object" || data._tag !== "Ending") return message(data)
      end(data.uncaught ? endedBy({ error: decodeUncaught(data.uncaught) }, 1) : endedBy(undefined, 0))
    }
    // Nothing says whose a message was that cannot be read, so only a crash can settle its job.
    port.onmessageerror = () => end(endedBy({ error: new Error("A message from the worker cannot be read.") }, 1), true)
    if (lock === undefined) return
    navigator.locks.request(lock, gone).catch(() => (connection = { port, lock: undefined }))
  }

  worker.addEventListener("message", ({ data }) => {
    if (connection === undefined && Predicate.hasProperty(data, CONNECT)) connect(data[CONNECT] as Connect)
  })
  // Once it has called `serve`, the worker reports its own errors.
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
    send: (sent, transfer) => connection?.port.postMessage(sent, transfer as Array<Transferable>),
    kill: () => end(undefined, true)
  }
}

export const webWorkers: Host = {
  get shares() {
    return globalThis.crossOriginIsolated ? "memory" : "nothing"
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
      launch(_files, message, exited) {
        if (runtime === "browser") return launch(spawn as () => unknown, message, exited)
        const detail = `WebWorkerPool is for browsers, and this is ${runtime}. Use ThreadPool, which runs the same worker file.`
        throw new WorkerStartFailed({ reason: "import", detail })
      }
    }
  }
}
