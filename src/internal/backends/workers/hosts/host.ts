import type { FromWorker, WAKE } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import type { Entry } from "./entry.ts"

/** How a worker ended. */
export interface WorkerExit {
  readonly exitCode: number | undefined
  readonly signal: string | undefined
  /** The uncaught error, if there was one. It is wrapped because `undefined` can be thrown. */
  readonly uncaught: { readonly error: unknown } | undefined
  /** False if Node gave up before it came to the entry file. */
  readonly began: boolean
}

/** The options of a pool that its host deals with. */
export interface HostOptions {
  readonly env: { readonly [name: string]: string | undefined } | undefined
  readonly execArgv: ReadonlyArray<string> | undefined
  /** The directory that the paths in the worker's flags are relative to. */
  readonly flagsFrom: string | undefined
  readonly cwd: string | undefined
  readonly resourceLimits: { readonly [limit: string]: number | undefined } | undefined
}

export interface LaunchOptions extends HostOptions {
  readonly entry: Entry
  /** The descriptors that it is to inherit. */
  readonly files: ReadonlyArray<number>
}

/** All that differs between threads and processes, on the side of the pool. */
export interface Host {
  /** What its workers can share with the pool. */
  readonly shares: "memory" | "files"
  /** What a new pool logs, of options that will have no effect. */
  warnings(options: HostOptions): ReadonlyArray<string>
  /** `exited` is called once, after the last message. */
  launch(
    options: LaunchOptions,
    message: (message: FromWorker | typeof WAKE) => void,
    exited: (exit: WorkerExit) => void
  ): WorkerPort
}
