import type { FromWorker, KNOCK, ToWorker } from "../protocol/messages.ts"
import type { Entry } from "./entry.ts"

/** How a worker ended. */
export interface Death {
  readonly exitCode: number | undefined
  readonly signal: string | undefined
  /** The uncaught error, if there was one. It is wrapped because `undefined` can be thrown. */
  readonly uncaught: { readonly error: unknown } | undefined
}

export interface LaunchOptions {
  readonly entry: Entry
  readonly env: { readonly [name: string]: string | undefined } | undefined
  readonly execArgv: ReadonlyArray<string> | undefined
  readonly resourceLimits: { readonly [limit: string]: number | undefined } | undefined
}

/** The pool's way to one thread or process. */
export interface Downlink {
  /** Throws if the message cannot be cloned. A message to a dead worker is dropped. */
  send(message: ToWorker | typeof KNOCK, transfer?: ReadonlyArray<object>): void
  /** The next message, without waiting for the event loop. Only threads have this. */
  receive(): FromWorker | typeof KNOCK | undefined
  kill(): void
}

/** All that differs between threads and processes. */
export interface Launcher {
  readonly sharesMemory: boolean
  /** `died` is called once, after the last message. */
  launch(
    options: LaunchOptions,
    message: (message: FromWorker | typeof KNOCK) => void,
    died: (death: Death) => void
  ): Downlink
}
