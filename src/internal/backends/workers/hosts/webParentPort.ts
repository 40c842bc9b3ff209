/**
 * The inside of a Web Worker, made to end as a thread does: of an error that nothing caught, or by its own call.
 */
import { constVoid } from "effect/Function"
import type { Thrown } from "../../../util/thrown.ts"
import type { ParentPort } from "../protocol/ports.ts"
import { encodeDefect } from "../protocol/redaction.ts"
import { SERVED_TWICE } from "./host.ts"
import { CONNECT, type Connect, type Ending } from "./webNotices.ts"

let isTaken = false

/** A browser gives no other sign that a worker has gone. It has locks only in a secure context, and may refuse them. */
const holdLock = (held: (lock: string | undefined) => void): void => {
  if (navigator.locks === undefined) return held(undefined)
  const lock = `effect-workpool/${crypto.randomUUID()}`
  navigator.locks.request(lock, () => new Promise(() => held(lock))).catch(() => held(undefined))
}

/** Throws outside a Web Worker, and the second time. */
export const takeParentPort = (): ParentPort => {
  if (!("DedicatedWorkerGlobalScope" in globalThis)) {
    throw new Error("serve was called outside a worker. Do not import this file: start it in WebWorkerPool's `spawn`.")
  }
  if (isTaken) throw new Error(SERVED_TWICE)
  isTaken = true

  const { port1: port, port2 } = new MessageChannel()
  const close = self.close.bind(self)
  let hasEnded = false
  const end = (uncaught?: Thrown) => {
    if (hasEnded) return
    hasEnded = true
    port.postMessage({ _tag: "Ending", uncaught } satisfies Ending)
    connect(undefined)
    close()
  }
  // The pool hears nothing until then, so no job can keep the lock from being taken.
  let connect = (lock: string | undefined): void => {
    connect = constVoid
    self.postMessage({ [CONNECT]: { port: port2, lock } satisfies Connect }, { transfer: [port2] })
  }
  holdLock((lock) => connect(lock))

  /** The worker's own code may have dealt with it, as by `uncaughtException` on a thread. */
  const die = (event: Event, error: unknown) => {
    if (event.defaultPrevented) return
    event.preventDefault()
    end(encodeDefect(error))
  }
  self.addEventListener("error", (event) => die(event, event.error ?? event.message))
  self.addEventListener("unhandledrejection", (event) => die(event, event.reason))
  port.addEventListener("messageerror", () => end(encodeDefect(new Error("A message from the pool cannot be read."))))
  // The browser's own lets the caller run on, and the worker would then take jobs that it cannot finish.
  self.close = () => {
    end()
    throw new Error("The worker has closed.")
  }

  const send: ParentPort["send"] = (message, transfer) => {
    if (!hasEnded) port.postMessage(message, transfer as Array<Transferable>)
  }
  return {
    transfers: true,
    listen: (receive) => void (port.onmessage = ({ data }) => receive(data)),
    send,
    sendThen(message, next) {
      send(message)
      next()
    },
    serving: constVoid,
    enterJob: constVoid,
    exit: () => end()
  }
}
