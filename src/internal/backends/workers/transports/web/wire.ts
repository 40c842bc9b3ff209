/**
 * Messages between a page and a Web Worker. They go by the worker's own `postMessage`, which is a fifth quicker than a
 * `MessageChannel`, so each is marked as the pool's and kept from other listeners.
 */
import type { Thrown } from "../../../../util/thrown.ts"
import { type FromWorker, type ToWorker, WAKE } from "../../protocol/messages.ts"

/** What a Web Worker tells its host. The pool sees none of these. */
export type WebNotice =
  /** Its first message, with the Web Lock that it holds for as long as it lives, if it could get one. */
  | { readonly _tag: "Alive"; readonly lock: string | undefined }
  /** Its last message. */
  | { readonly _tag: "Ending"; readonly uncaught: Thrown | undefined }

type Message = ToWorker | FromWorker | WebNotice | typeof WAKE

/** A worker, or the inside of one. */
interface End extends EventTarget {
  postMessage(message: unknown, transfer: Array<Transferable>): void
}

const MARK = "\0pool"

export const post = (end: End, message: Message, transfer: ReadonlyArray<object> = []): void => {
  const marked = message === WAKE ? MARK : message._tag === "Text" ? MARK + message.text : [MARK, message]
  end.postMessage(marked, transfer as Array<Transferable>)
}

const unmark = (data: unknown): Message | undefined => {
  if (typeof data !== "string") return Array.isArray(data) && data[0] === MARK ? data[1] : undefined
  return data === MARK ? WAKE : data.startsWith(MARK) ? { _tag: "Text", text: data.slice(MARK.length) } : undefined
}

/** `unreadable` is called for a message that the browser cannot read, of which nothing says whose it was. */
export const listen = <Received extends Message>(
  end: End,
  receive: (message: Received) => void,
  unreadable: (error: Error) => void
): void => {
  const onMessage = (event: Event) => {
    const message = unmark((event as MessageEvent).data)
    if (message === undefined) return
    event.stopImmediatePropagation()
    receive(message as Received)
  }
  end.addEventListener("message", onMessage, { capture: true })
  end.addEventListener("messageerror", () =>
    unreadable(new Error("A message between a pool and its worker cannot be read."))
  )
}
