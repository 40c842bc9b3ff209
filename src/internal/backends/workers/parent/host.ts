/**
 * What a pool needs of the place where its workers run. This file loads nothing of Node's.
 */
import type { Fields } from "../../../options/check.ts"
import { quote } from "../../../util/text.ts"
import type { FromWorker, WAKE } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import type { Texts } from "./queueFeed.ts"

/** How a worker ended. */
export interface WorkerExit {
  readonly exitCode: number | undefined
  readonly signal: string | undefined
  /** The uncaught error, if there was one. It is wrapped because `undefined` can be thrown. */
  readonly uncaught: { readonly error: unknown } | undefined
  /** False if the host gave up before it came to the entry file. */
  readonly began: boolean
}

/** What a worker dies of if the top level of its entry file is about to start the same file again. */
export const MAKES_OWN_POOL = "effect-workpool/makes-own-pool"

/** What to write, for a program whose bundler has not taken its worker file for one. */
export const IF_BUNDLED: string =
  "If you bundle your program, the bundler has lost the worker file. With webpack or Next.js, replace ThreadPool's entry, or the URL given to threads, with " +
  'spawn: (options) => new Worker(new URL("./worker.ts", import.meta.url), { ...options }), where Worker is from "worker_threads". ' +
  "Otherwise build the worker as a file of its own, beside the program's. The file of a module's pool must then call expose."

/** The end of a path matters most, so it has more room than a name. */
export const showPath = (path: string): string => quote(path, 600)

export interface LaunchedWorker extends WorkerPort {
  /** The file that the worker runs, for messages. Unknown if the user's `spawn` made it. */
  readonly entry: string | undefined
  /** Set if the worker takes small jobs as text. */
  readonly texts?: Texts | undefined
}

export interface Launch {
  /** The descriptors that the worker is to inherit. */
  readonly files: ReadonlyArray<number>
  /** Its entry file is an ordinary module, whose exports are to be served. */
  readonly isModule: boolean
  /** The worker must not keep the program alive. */
  readonly isUnreferenced: boolean
}

/** Launches the workers of one pool. */
export interface Launcher {
  /** What the pool logs as it opens, of options that will have no effect. */
  readonly warnings: ReadonlyArray<string>
  /** Throws if that cannot even begin. `exited` is called once, after the last message. */
  launch(
    how: Launch,
    message: (message: FromWorker | typeof WAKE) => void,
    exited: (exit: WorkerExit) => void
  ): LaunchedWorker
}

/** All that differs between threads, processes and Web Workers, on the side of the pool. */
export interface Host {
  /** What the workers can share with the pool. */
  readonly shares: "memory" | "files" | "nothing"
  /** Why the host cannot kill a worker that is in a loop, and what to use, if that is so. */
  readonly cannotKill?: string | undefined
  /** The options that the host reads, beside those of every pool of workers. */
  readonly optionNames: ReadonlyArray<string>
  /** Throws `InvalidOption`. */
  launcher(given: Fields): Launcher
  /** A sentence on what kept a worker from starting, if that lies with the program and not with the entry file. */
  obstacle(cause: unknown): string | undefined
  /** A sentence on how to mend an entry file whose import ended so. */
  advice(exit: WorkerExit, entry: string | undefined): string | undefined
}
