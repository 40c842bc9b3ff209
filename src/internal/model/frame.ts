import * as Context from "effect/Context"
import type * as Job from "../api/job.ts"

/** Marks a fiber as part of a job or a hook. Forked fibers inherit it, as they do all services. */
export interface Frame {
  /** What `Job.current` gives. */
  describe(): Job.Current | undefined
}

/** One call of a hook. */
export class HookFrame implements Frame {
  /** The pool that called the hook, until the hook has ended. */
  executor: object | undefined

  constructor(executor: object | undefined) {
    this.executor = executor
  }

  describe(): undefined {
    return undefined
  }
}

const CurrentFrame = Context.Service<Frame>("effect-workpool/Frame")

const frameKey = CurrentFrame.key

export const currentFrame = (context: Context.Context<never>): Frame | undefined =>
  Context.getOrUndefined(context, CurrentFrame)

export const isInHook = (context: Context.Context<never>): boolean => currentFrame(context) instanceof HookFrame

export const withFrame = (context: Context.Context<never>, frame: Frame): Context.Context<never> =>
  Context.addUnsafe(context, frameKey, frame)

export const withoutFrame: (context: Context.Context<never>) => Context.Context<never> = Context.omit(CurrentFrame)
