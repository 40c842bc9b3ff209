/**
 * Tells which job a plain function's call to a pool comes from, so that a job may call its own pool as an Effect may.
 */
import type { AsyncLocalStorage } from "node:async_hooks"
import type { AnyFiber, JobFiber } from "../model/job.ts"
import { mayWaitFor } from "../scheduler/lending/reach.ts"

/**
 * A job or a hook that runs a plain function. Every timer, promise and job that the function makes keeps this, so it
 * holds nothing but the fiber, and lets go of that at the end.
 */
export interface Running {
  fiber: JobFiber | undefined
}

const Storage = globalThis.process?.getBuiltinModule?.("node:async_hooks").AsyncLocalStorage
const storage: AsyncLocalStorage<Running> | undefined = Storage && new Storage()

/** A browser has no such storage. There a job is known until its first `await`, and later by its signal. */
let current: Running | undefined

export const runAs = <Argument, A>(running: Running, f: (argument: Argument) => A, argument: Argument): A => {
  if (storage !== undefined) return storage.run(running, f, argument)
  const outer = current
  current = running
  try {
    return f(argument)
  } finally {
    current = outer
  }
}

/** A property costs a small job far less than an entry in a `WeakMap` would. */
const owner: unique symbol = Symbol("effect-workpool/owner")

type OwnedSignal = AbortSignal & { [owner]?: Running }

export const ownSignal = (running: Running, signal: OwnedSignal): void => {
  signal[owner] = running
}

/** The fiber of the running job whose own signal this is. */
export const ownerOf = (signal: OwnedSignal | undefined): JobFiber | undefined => signal?.[owner]?.fiber

/** The fiber of the job or hook that is making a call with this signal. */
export const callingFiber = (signal: AbortSignal | undefined): JobFiber | undefined =>
  (storage === undefined ? current : storage.getStore())?.fiber ?? ownerOf(signal)

/** The promise of a job's call, or one in a chain from it. It tells the pool once anyone waits for its value. */
export class NestedPromise<A> extends Promise<A> {
  #job: JobFiber | undefined
  #call: AnyFiber | undefined

  static of<A>(job: JobFiber, call: AnyFiber, result: Promise<A>): Promise<A> {
    return new NestedPromise<A>((resolve) => resolve(result)).#follow(job, call)
  }

  // oxlint-disable-next-line unicorn/no-thenable
  override then<B = A, C = never>(
    onValue?: ((value: A) => B | PromiseLike<B>) | null,
    onError?: ((error: unknown) => C | PromiseLike<C>) | null
  ): Promise<B | C> {
    const job = this.#job
    if (typeof onValue === "function" && job !== undefined) {
      mayWaitFor(job, this.#call!)
      mayWaitFor(callingFiber(undefined) ?? job, this.#call!, job)
    }
    return (super.then(onValue, onError) as NestedPromise<B | C>).#follow(job, this.#call)
  }

  #follow(job: JobFiber | undefined, call: AnyFiber | undefined): this {
    this.#job = job
    this.#call = call
    return this
  }
}
