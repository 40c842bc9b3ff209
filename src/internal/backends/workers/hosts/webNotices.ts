/**
 * What a Web Worker tells its host. The pool sees none of these.
 */
import type { Thrown } from "../../../util/thrown.ts"

/** The key of the one message that goes by the worker's own `postMessage`, which is otherwise left to its code. */
export const CONNECT = "effect-workpool/connect"

export interface Connect {
  readonly port: MessagePort
  /** The Web Lock that it holds for as long as it lives, if it could get one. */
  readonly lock: string | undefined
}

/** Its last message. */
export interface Ending {
  readonly _tag: "Ending"
  readonly uncaught: Thrown | undefined
}
