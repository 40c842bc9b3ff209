/**
 * What `openSync` gives while `make` is still at work. Nobody knows yet which kind of pool that will be, so it has the
 * members of every kind. Each call is made, in order, once the pool is open.
 */
import * as Cause from "effect/Cause"
import type * as Fiber from "effect/Fiber"
import { constVoid } from "effect/Function"
import { PoolClosed } from "../api/errors.ts"
import { logInputFailure } from "../calls/input.ts"
import { closeMode } from "../options/pool.ts"
import { callIn, currentAsyncContext } from "../util/asyncContext.ts"
import { setImmediate } from "../util/hostTime.ts"
import { logFailure } from "../util/log.ts"
import { callOptions, orRejection } from "./callOptions.ts"
import type { Logs } from "./errors.ts"
import { isAsyncIterable, openIterator } from "../util/iterators.ts"
import { asyncDispose } from "./streamIterator.ts"

type Members = Record<PropertyKey, unknown>

const callNames = `run submit map settle broadcast job group pause pauseFor resume setRateLimit awaitIdle stats resize
  clear setData status counts retryFailed schedule unschedule`.split(/\s+/)
const batchNames = ["map", "settle", "mapStream"]

/** The calls that wait for a pool to open. */
class Waiting {
  pool: Members | undefined = undefined
  failure: { readonly error: unknown } | undefined = undefined
  private isFailureTaken = false
  readonly calls: Set<() => void> = new Set()

  constructor(opening: Fiber.Fiber<object, unknown>, logs: Logs) {
    opening.addObserver((exit) => {
      if (exit._tag === "Success") this.pool = exit.value as Members
      else if (Cause.hasInterruptsOnly(exit.cause)) this.failure = { error: new PoolClosed() }
      else {
        this.failure = { error: Cause.squash(exit.cause) }
        // `make` may have failed at once, before any call could be made.
        setImmediate(() => this.isFailureTaken || logs.log(logFailure("A pool failed to open.", exit.cause)))
      }
      for (const call of this.calls) call()
    })
  }

  get isOver(): boolean {
    return this.pool !== undefined || this.failure !== undefined
  }

  /** `dropped` is called if the call is never made. A close is no `isCall`, as it tells nobody of a failure. */
  defer<A>(
    call: (pool: Members) => A,
    signal?: AbortSignal,
    dropped: () => void = constVoid,
    isCall = true
  ): Promise<Awaited<A>> {
    const asyncContext = currentAsyncContext()
    const { promise, resolve } = withResolver<Awaited<A>>()
    const answer = () => {
      this.calls.delete(answer)
      signal?.removeEventListener("abort", answer)
      const { failure, pool } = this
      if (pool !== undefined) return resolve(orRejection(() => callIn(asyncContext, call, undefined, pool) as never))
      dropped()
      this.isFailureTaken ||= signal?.aborted !== true && isCall
      resolve(Promise.reject(signal?.aborted === true ? signal.reason : failure!.error))
    }
    this.calls.add(answer)
    signal?.addEventListener("abort", answer)
    if (this.isOver || signal?.aborted === true) answer()
    return promise
  }
}

const withResolver = <A>() => {
  let resolve!: (value: unknown) => void
  return { promise: new Promise<A>((given) => (resolve = given as typeof resolve)), resolve }
}

const invoke = (pool: Members, name: PropertyKey, given: ReadonlyArray<unknown>): unknown => {
  const member = pool[name]
  if (typeof member !== "function") throw new TypeError(`This kind of pool has no ${String(name)}.`)
  return member(...given)
}

/** Asks for the first item now, as a source such as `readline` drops what comes before someone listens. */
const opened = (items: AsyncIterable<unknown>, logs: Logs): AsyncIterableIterator<unknown> & { drop(): void } => {
  const failed = (thrown: unknown) => logInputFailure(logs, Cause.die(thrown))
  const iterator = openIterator(items, failed)
  const first = [(async () => iterator.next())()]
  first[0]!.catch(constVoid)
  const close = async () => (await iterator.return?.()) ?? { done: true as const, value: undefined }
  return {
    next: () => first.pop() ?? iterator.next(),
    return: close,
    drop: () => void Promise.all([first.pop(), close()]).catch(failed),
    [Symbol.asyncIterator]() {
      return this
    }
  }
}

/** A call's arguments as they are to be kept, its signal, and what to do if it is never made. Throws `InvalidOption`. */
const kept = (name: string, given: Array<unknown>, logs: Logs) => {
  const { signal } = callOptions(name === "schedule" ? undefined : typeof given[0] === "function" ? given[1] : given[2])
  const at = batchNames.includes(name) ? given.slice(0, 2).findIndex(isAsyncIterable) : -1
  if (at < 0) return { given, signal, drop: constVoid }
  const input = opened(given[at] as AsyncIterable<unknown>, logs)
  return { given: given.with(at, input), signal, drop: input.drop }
}

const iterableFrom = (
  waiting: Waiting,
  make: (pool: Members) => unknown,
  signal?: AbortSignal,
  drop: () => void = constVoid
): AsyncIterable<unknown> => ({
  [Symbol.asyncIterator]() {
    let iterator: Required<AsyncIterator<unknown>> | undefined
    const open = (pool: Members) =>
      (iterator ??= (make(pool) as AsyncIterable<unknown>)[Symbol.asyncIterator]() as NonNullable<typeof iterator>)
    const done = { done: true as const, value: undefined }
    let isLeft = false
    const loop: AsyncIterableIterator<unknown> = {
      next: () => waiting.defer((pool) => (isLeft ? done : open(pool).next()), signal, drop),
      async return(value) {
        isLeft = true
        if (iterator === undefined) drop()
        return iterator?.return(value) ?? done
      },
      [Symbol.asyncIterator]: () => loop
    }
    return loop
  }
})

export const openingPool = (opening: Fiber.Fiber<object, unknown>, logs: Logs): object => {
  const waiting = new Waiting(opening, logs)
  const call = (name: string, given: Array<unknown>) => {
    const { drop, signal, ...call } = kept(name, given, logs)
    return waiting.defer((pool) => invoke(pool, name, call.given), signal, drop)
  }
  const loop = (name: string, given: Array<unknown>) => {
    const { drop, signal, ...call } = kept(name, given, logs)
    return iterableFrom(waiting, (pool) => invoke(pool, name, call.given), signal, drop)
  }
  /** A pool that nothing waits for need not finish opening, and one that never opened has nothing to close. */
  const end = (name: PropertyKey, mode?: unknown) => {
    if (waiting.calls.size === 0 || closeMode(mode) !== "drain") opening.interruptUnsafe()
    const ended = waiting.defer((pool) => invoke(pool, name, [mode]), undefined, constVoid, false)
    return ended.catch((error) => (waiting.failure === undefined ? Promise.reject(error) : undefined))
  }
  const member =
    (name: string, whileOpening: typeof call | typeof loop) =>
    (...given: Array<unknown>) =>
      waiting.pool === undefined ? whileOpening(name, given) : invoke(waiting.pool, name, given)
  const promised = (name: string, given: Array<unknown>) => orRejection(() => call(name, given))
  return {
    ...Object.fromEntries(callNames.map((name) => [name, member(name, promised)])),
    mapStream: member("mapStream", loop),
    runStream: member("runStream", loop),
    list: member("list", loop),
    events: iterableFrom(waiting, (pool) => pool.events),
    outcomes: iterableFrom(waiting, (pool) => pool.outcomes),
    close: (mode?: unknown) => orRejection(() => end("close", mode)),
    [asyncDispose]: () => end(asyncDispose)
  }
}
