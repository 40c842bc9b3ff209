/**
 * Tells which job a plain function's call to a pool comes from, so that a job may call its own pool as an Effect may.
 */
import type { AsyncLocalStorage } from "node:async_hooks"
import { type AnyFiber, awaitsThroughPromise } from "../scheduler/lending/supervisor.ts"

/** A job or a hook that runs a plain function. Timers may keep it for long, so it lets go of its fiber at the end. */
export interface Running {
  readonly fiber: AnyFiber | undefined
}

const Storage = globalThis.process?.getBuiltinModule?.("node:async_hooks").AsyncLocalStorage
const storage: AsyncLocalStorage<Running> | undefined = Storage && new Storage()

/** A browser has no such storage. There a job is known until its first `await`, and later by its signal. */
let current: Running | undefined
const bySignal = new WeakMap<AbortSignal, Running>()

export const runAs = <A>(running: Running, f: () => A): A => {
  if (storage !== undefined) return storage.run(running, f)
  const outer = current
  current = running
  try {
    return f()
  } finally {
    current = outer
  }
}

export const ownSignal = (running: Running, signal: AbortSignal): void => {
  if (storage === undefined) bySignal.set(signal, running)
}

/** The fiber of the job or hook that is making a call with this signal. */
export const callingFiber = (signal: AbortSignal | undefined): AnyFiber | undefined =>
  (storage === undefined ? (current ?? (signal && bySignal.get(signal))) : storage.getStore())?.fiber

/** Stands for a wait that a callback may or may not end. */
const CALLBACK = {}

/** What `await`, `return` and `Promise.all` give to `then`. */
const isResolver = (f: (value: never) => unknown): boolean => f.name === "" && String(f).includes("[native code]")

/** What a job's call gives it. The job lends its slot to the call only once it waits for this, or for a chain from it. */
export class NestedPromise<A> extends Promise<A> {
  #job: AnyFiber | undefined
  #call: AnyFiber | undefined

  static of<A>(job: AnyFiber, call: AnyFiber, result: Promise<A>): Promise<A> {
    return new NestedPromise<A>((resolve) => resolve(result)).#follow(job, call)
  }

  // oxlint-disable-next-line unicorn/no-thenable
  override then<B = A, C = never>(
    onValue?: ((value: A) => B | PromiseLike<B>) | null,
    onError?: ((error: unknown) => C | PromiseLike<C>) | null
  ): Promise<B | C> {
    if (typeof onValue === "function" && this.#job !== undefined) {
      awaitsThroughPromise(this.#job, isResolver(onValue) ? this.#call! : CALLBACK)
    }
    return (super.then(onValue, onError) as NestedPromise<B | C>).#follow(this.#job, this.#call)
  }

  /** The inherited one passes `then` functions that look like those of `await`. */
  override finally(onEnd?: (() => void) | null): Promise<A> {
    const end = async () => onEnd?.()
    return this.then(
      (value) => end().then(() => value),
      (error) => end().then(() => Promise.reject(error))
    )
  }

  #follow(job: AnyFiber | undefined, call: AnyFiber | undefined): this {
    this.#job = job
    this.#call = call
    return this
  }
}
