import { Worker } from "node:worker_threads"
import type { FromWorker, ToWorker } from "../wire/protocol.ts"
import { encodeThrown } from "../wire/thrown.ts"
import type { Uplink } from "./uplink.ts"

/**
 * Kills this process soon after its parent has gone. It is a thread of its own because a job may be
 * spinning on the main one. The delay leaves an orderly shutdown, which `disconnect` starts, a second to finish.
 */
const watchdog = (parent: number) => `
  const orphaned = () => {
    try { process.kill(${parent}, 0) } catch (error) { return error.code === "ESRCH" }
    return process.ppid !== ${parent}
  }
  setInterval(() => orphaned() && setTimeout(() => process.kill(process.pid, "SIGKILL"), 1000), 250)`

const ignore = () => {}

/** A child process's way to its pool: messages, and nothing else. */
export class ProcessUplink implements Uplink {
  readonly transfers = false

  constructor(parent: number, receive: (message: ToWorker) => void) {
    process.on("message", receive)
    process.on("disconnect", () => receive({ _tag: "Close" }))
    process.on("uncaughtExceptionMonitor", (error) => this.send({ _tag: "Dying", error: encodeThrown(error) }))
    new Worker(watchdog(parent), { eval: true, execArgv: [], env: {} }).unref()
  }

  attach(): void {}

  serve(): void {}

  /** A failure to write means that the parent has gone, which `disconnect` deals with. */
  send(message: FromWorker): void {
    process.send!(message, undefined, undefined, ignore)
  }

  announce(begin: () => void): void {
    process.send!({ _tag: "Begun" } satisfies FromWorker, undefined, undefined, (error) => error === null && begin())
  }

  post(): boolean {
    return false
  }

  mustStop(): boolean {
    return false
  }

  finished(): void {}
}
