import type { Thrown } from "../../../util/thrown.ts"

/** What a worker tells its host. The pool sees none of these. */
export type Notice =
  /** The uncaught error that the worker is about to die of. */
  | { readonly _tag: "Dying"; readonly error: Thrown }
  /** For `node --watch`: Node's own message, which names files that the worker has loaded. */
  | { readonly _tag: "Loaded"; readonly files: object }
  /** From a process: it is exiting, and its `exit` listeners have run. */
  | { readonly _tag: "Exiting"; readonly code: number }
  /** From a thread. `cost` is what it has added to its backlog. */
  | {
      readonly _tag: "Output"
      readonly to: "stdout" | "stderr"
      readonly data: string | Uint8Array
      readonly cost: number
    }
  /** From a thread. */
  | { readonly _tag: "Subprocess"; readonly pid: number; readonly isRunning: boolean }
