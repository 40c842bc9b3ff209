import type { FromWorker, WAKE } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import type { Entry } from "./entry.ts"

/** How a worker ended. */
export interface WorkerExit {
  readonly exitCode: number | undefined
  readonly signal: string | undefined
  /** The uncaught error, if there was one. It is wrapped because `undefined` can be thrown. */
  readonly uncaught: { readonly error: unknown } | undefined
}

export interface LaunchOptions {
  readonly entry: Entry
  /** The descriptors that it is to inherit. */
  readonly files: ReadonlyArray<number>
  readonly env: { readonly [name: string]: string | undefined } | undefined
  readonly execArgv: ReadonlyArray<string> | undefined
  readonly resourceLimits: { readonly [limit: string]: number | undefined } | undefined
}

/** All that differs between threads and processes, on the side of the pool. */
export interface Host {
  /** What its workers can share with the pool. */
  readonly shares: "memory" | "files"
  /** `exited` is called once, after the last message. */
  launch(
    options: LaunchOptions,
    message: (message: FromWorker | typeof WAKE) => void,
    exited: (exit: WorkerExit) => void
  ): WorkerPort
}
