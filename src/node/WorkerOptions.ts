import type * as Duration from "effect/Duration"
import type { LocalOptions } from "../internal/api/options.ts"

/** The options of a pool of threads or of child processes. `minSize` defaults to 1 and `idleTimeout` to 30 seconds. */
export interface WorkerOptions<R = never> extends LocalOptions<R> {
  /**
   * The file that calls `serve`, as a URL or a path. If it does not exist, its `.js` or `.ts` twin is used, so
   * `new URL("./worker.ts", import.meta.url)` works before and after `tsc`.
   */
  readonly entry: URL | string
  /** What each worker gets as the group's `Data` service. `make` checks it against the group. */
  readonly data?: unknown
  /** The most workers that there can be. The default is the number of cores. */
  readonly size?: number | undefined
  /** Jobs that one worker runs at once, for handlers that mostly wait. The default is 1. */
  readonly concurrency?: number | undefined
  /** How long a job has to stop after a cancel or a timeout, before its worker is killed. The default is 1 second. */
  readonly killAfter?: Duration.Input | undefined
  /** How long a worker has to become ready. The default is 30 seconds. */
  readonly startTimeout?: Duration.Input | undefined
  /** Replaces a worker once it has run this many jobs, or a job has left its heap this large. */
  readonly recycle?:
    | { readonly afterJobs?: number | undefined; readonly afterHeapBytes?: number | undefined }
    | undefined
  /** Limits on a worker's JavaScript heap and stack. Passing the heap's crashes the worker. */
  readonly resourceLimits?:
    | {
        readonly maxOldGenerationSizeMb?: number | undefined
        readonly maxYoungGenerationSizeMb?: number | undefined
        readonly stackSizeMb?: number | undefined
      }
    | undefined
  /** The worker's whole environment, whatever `--env-file` gave this process. The default is a copy of this process's. */
  readonly env?: { readonly [name: string]: string | undefined } | undefined
  /** Node's flags for the worker. The default is this process's. */
  readonly execArgv?: ReadonlyArray<string> | undefined
}
