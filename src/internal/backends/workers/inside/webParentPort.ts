/**
 * The inside of a Web Worker, made to end as a thread does: of an error that nothing caught, or by its own call.
 */
import type { Thrown } from "../../../util/thrown.ts"
import type { FromWorker, WAKE } from "../protocol/messages.ts"
import { type ParentPort, SERVED_TWICE } from "../protocol/ports.ts"
import { listen, post } from "../transports/web/wire.ts"

let isTaken = false

/** A browser gives no other sign that a worker has gone. It has locks only in a secure context, and may refuse them. */
const holdLock = (held: (lock: string | undefined) => void): void => {
  if (navigator.locks === undefined) return held(undefined)
  const lock = `effect-workpool/${self.crypto.randomUUID()}`
  navigator.locks.request(lock, () => new Promise(() => held(lock))).catch(() => held(undefined))
}

/** Throws outside a Web Worker, and the second time. */
export const takeParentPort = (encodeDefect: (error: unknown) => Thrown): ParentPort => {
  if (!("DedicatedWorkerGlobalScope" in globalThis)) {
    throw new Error("serve was called outside a worker. Do not import this file: start it in WebWorkerPool's `spawn`.")
  }
  if (isTaken) throw new Error(SERVED_TWICE)
  isTaken = true

  const scope = self as unknown as Worker
  const close = self.close.bind(self)
  let flush = () => {}
  let hasEnded = false
  /** The pool hears nothing until the lock is held, so that no job can keep it from being taken. */
  let unsent: Array<FromWorker | typeof WAKE> | undefined = []

  const send: ParentPort["send"] = (message, transfer) => {
    if (unsent !== undefined) unsent.push(message)
    else if (!hasEnded) post(scope, message, transfer)
  }
  const end = (uncaught?: Thrown) => {
    if (hasEnded) return
    flush()
    hasEnded = true
    post(scope, { _tag: "Ending", uncaught })
    close()
  }
  holdLock((lock) => {
    const messages = unsent ?? []
    unsent = undefined
    post(scope, { _tag: "Alive", lock })
    for (const message of messages) send(message)
  })

  /** The worker's own code may have dealt with it, as by `uncaughtException` on a thread. */
  const die = (event: Event, error: unknown) => {
    if (event.defaultPrevented) return
    event.preventDefault()
    end(encodeDefect(error))
  }
  self.addEventListener("error", (event) => die(event, event.error ?? event.message))
  self.addEventListener("unhandledrejection", (event) => die(event, event.reason))
  // The browser's own lets the caller run on, and the worker would then take jobs that it cannot finish.
  self.close = () => {
    end()
    throw new Error("The worker has closed.")
  }

  return {
    transfers: true,
    // Unless the page offers shared memory, which only the page can tell.
    takesText: true,
    listen: (receive) => listen(scope, receive, (error) => end(encodeDefect(error))),
    send,
    sendThen(message, next) {
      send(message)
      next()
    },
    serving: () => {},
    enterJob: () => {},
    beforeEnd: (given) => void (flush = given),
    exit: () => end()
  }
}
