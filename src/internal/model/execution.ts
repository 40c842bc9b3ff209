import * as Context from "effect/Context"
import type * as Job from "../api/job.ts"

/** The attempt, or the call of a hook, that a fiber is part of. Forked fibers inherit it, as they do all services. */
export interface Execution {
  /** What `Job.current` gives. */
  describe(): Job.Current | undefined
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

export const isInHook = (context: Context.Context<never>): boolean => currentExecution(context) instanceof HookExecution

export const withExecution = (context: Context.Context<never>, execution: Execution): Context.Context<never> =>
  Context.addUnsafe(context, executionKey, execution)

export const withoutExecution: (context: Context.Context<never>) => Context.Context<never> =
  Context.omit(CurrentExecution)
