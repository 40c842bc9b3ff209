import * as Context from "effect/Context"
import type * as Job from "../api/job.ts"

/** The attempt, or the call of a hook, that a fiber is part of. Forked fibers inherit it, as they do all services. */
export interface Execution {
  /** What `Job.current` gives. */
  describe(): Job.Current | undefined
  /** The error of the pool that has told the attempt to stop, if it has. */
  readonly stopCause?: unknown
  /** A worker's, for a stream. `append` gives the reader elements without a wait, or returns false. */
  readonly writer?: { append(elements: ReadonlyArray<unknown>): boolean } | undefined
}

/** One call of a hook. */
export class HookExecution implements Execution {
  /** The pool that called the hook, until the hook has ended. */
  executor: object | undefined

  constructor(executor: object | undefined) {
    this.executor = executor
  }

  describe(): undefined {
    return undefined
  }
}

const CurrentExecution = Context.Service<Execution>("effect-workpool/Execution")

const executionKey = CurrentExecution.key

export const currentExecution = (context: Context.Context<never>): Execution | undefined =>
  Context.getOrUndefined(context, CurrentExecution)

/** A worker calls a handler before the job has a fiber, and sets this meanwhile. */
export const beforeFiber: { execution: Execution | undefined } = { execution: undefined }

export const isInHook = (context: Context.Context<never>): boolean => currentExecution(context) instanceof HookExecution

export const withExecution = (context: Context.Context<never>, execution: Execution): Context.Context<never> =>
  Context.addUnsafe(context, executionKey, execution)

export const withoutExecution: (context: Context.Context<never>) => Context.Context<never> =
  Context.omit(CurrentExecution)

/** The id of the worker whose handlers are being built. */
export const WorkerId: Context.Reference<number> = Context.Reference("effect-workpool/WorkerId", {
  defaultValue: () => 0
})
