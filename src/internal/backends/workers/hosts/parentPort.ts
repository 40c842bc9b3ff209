/**
 * All that differs between threads and processes, on the side of the worker.
 */
import { type MessagePort, receiveMessageOnPort, type Transferable } from "node:worker_threads"
import { constUndefined } from "effect/Function"
import { encodeThrown } from "../../../util/thrown.ts"
import type { ParentPort } from "../protocol/ports.ts"
import { LINK, type Link } from "./bootstrap.ts"
import { readFromPool, writeToPool } from "./sockets.ts"

const ofThread = (port: MessagePort): ParentPort => ({
  transfers: true,
  listen: (receive) => port.on("message", receive),
  receive: () => receiveMessageOnPort(port)?.message,
  send: (message, transfer) => port.postMessage(message, transfer as Array<Transferable>),
  sendThen(message, next) {
    port.postMessage(message)
    next()
  }
})

/** A failure to write means that the parent has gone, which `disconnect` deals with. */
const ofProcess = (fd: number): ParentPort => ({
  transfers: false,
  listen(receive) {
    readFromPool(fd, receive)
    process.on("disconnect", () => receive({ _tag: "Close" }))
    // `process.exit` calls this after the `exit` listeners. See `EXIT_MILLIS` for why the pool is told.
    const { reallyExit } = process as unknown as { reallyExit?: (code: number) => void }
    if (reallyExit !== undefined) {
      Reflect.set(process, "reallyExit", (code: number) => {
        this.send({ _tag: "Exiting", code })
        reallyExit.call(process, code)
      })
    }
    process.on("uncaughtExceptionMonitor", (error) => {
      if (process.listenerCount("uncaughtException") === 0) this.send({ _tag: "Dying", error: encodeThrown(error) })
    })
  },
  receive: constUndefined,
  send: (message) => void writeToPool(fd + 1, message),
  sendThen: (message, next) => void (writeToPool(fd + 1, message) && next())
})

/** Throws outside a worker, and the second time. */
export const takeParentPort = (): ParentPort => {
  const globals = globalThis as Record<symbol, Link | "taken" | undefined>
  const link = globals[Symbol.for(LINK)]
  if (link === "taken") throw new Error("serve was called twice. A worker serves one group: put all its tasks in that.")
  if (link === undefined) {
    throw new Error(
      "serve was called outside a worker. Do not run or import this file: give it to ThreadPool or ProcessPool as `entry`."
    )
  }
  globals[Symbol.for(LINK)] = "taken"
  return link._tag === "Thread" ? ofThread(link.port) : ofProcess(link.fd)
}
