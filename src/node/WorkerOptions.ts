import type { CommonWorkerOptions } from "../internal/api/workers.ts"

/** The options of a pool of threads or of child processes. `minSize` defaults to 1 and `idleTimeout` to 30 seconds. */
export interface WorkerOptions<R = never> extends CommonWorkerOptions<R> {
  /**
   * The file that calls `serve`, as a URL or a path. If it does not exist, its `.js` or `.ts` twin is used, so
   * `new URL("./worker.ts", import.meta.url)` works before and after `tsc`. Failing that, a string such as
   * `"my-lib/worker"` is looked for in the installed packages, from the main file and then from the working directory.
   */
  readonly entry: URL | string
  /** Replaces a worker once it has run this many jobs, or a job has left its heap this large. */
  readonly recycle?:
    | { readonly afterJobs?: number | undefined; readonly afterHeapBytes?: number | undefined }
    | undefined
  /** Limits on a worker's JavaScript heap and stack. A worker that passes the limit on its heap crashes. */
  readonly resourceLimits?:
    | {
        readonly maxOldGenerationSizeMb?: number | undefined
        readonly maxYoungGenerationSizeMb?: number | undefined
        readonly stackSizeMb?: number | undefined
      }
    | undefined
  /**
   * The worker's whole environment, whatever `--env-file` gave this process. The default is a copy of this process's. A
   * thread sees a `TZ` that is given here, but its dates stay in this process's time zone.
   */
  readonly env?: { readonly [name: string]: string | undefined } | undefined
  /**
   * Node's flags for the worker, in place of this process's. By default a child process gets all but `--inspect`,
   * `--watch`, `--test`, `--eval` and `--env-file`.
   */
  readonly execArgv?: ReadonlyArray<string> | undefined
}
