/**
 * The members that submit nothing, for plain code.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import type * as Job from "../api/job.ts"
import type * as Pool from "../api/pool.ts"
import { type Control, deadlock } from "../calls/control.ts"
import type { LocalControl, SetsData } from "../calls/localControl.ts"
import { callerOf } from "../model/caller.ts"
import type { Source } from "../model/source.ts"
import { holding } from "../util/keepAlive.ts"
import { logFailure } from "../util/log.ts"
import { eventWithStatus, withStatus } from "./outcomes.ts"
import type { Runner } from "./runner.ts"
import { asyncDispose, iterableOf } from "./streamIterator.ts"

export type AnyControl = Control<unknown> & Partial<Pick<LocalControl, "resize" | "clear"> & SetsData>

export interface EventSources {
  readonly events: Source<Pool.Event>
  readonly outcomes: Source<Job.Outcome>
}

/**
 * An Effect that closes the pool's scope, and waits until it has closed. The closing has a fiber of its own, so a job
 * or a hook may begin it, though it cannot wait for it.
 */
const releaseOf = (runner: Runner, scope: Scope.Closeable): Effect.Effect<void, unknown> => {
  const { keepAlive } = runner.executor.loop
  let closing: Fiber.Fiber<void, unknown> | undefined
  return Effect.withFiber(({ context }) => {
    const caller = callerOf(runner.executor, context)
    // A loop that is reading gets a turn in which to take the last failures.
    const disposed = Effect.map(Effect.yieldNow, () => runner.executor.registry.observers.tell("disposed"))
    const close = Effect.ensuring(Scope.close(scope, Exit.void), disposed)
    const logged = Effect.tapCause(close, (cause) => logFailure("The pool failed to release what it held.", cause))
    closing ??= runner.fork(holding(keepAlive, caller === undefined ? close : logged), undefined, undefined)
    return caller === undefined ? Fiber.join(closing) : deadlock("Symbol.asyncDispose", caller)
  })
}

const mapped = <A>(source: Source<A>, f: (item: A) => A): Source<A> =>
  Effect.map(
    source,
    Effect.map((chunk) => chunk.map(f) as [A, ...Array<A>])
  )

/** `scope` is the pool's own, which `close` and disposal end. */
export const promiseControl = (
  runner: Runner,
  pool: AnyControl,
  { events, outcomes }: EventSources,
  scope: Scope.Closeable
): object => {
  const release = releaseOf(runner, scope)
  const { clear, resize, setData } = pool
  return {
    pause: () => runner.held(pool.pause),
    pauseFor: (duration: never) => runner.held(pool.pauseFor(duration)),
    resume: () => runner.held(pool.resume),
    setRateLimit: (limit: never) => runner.held(pool.setRateLimit(limit)),
    awaitIdle: () => runner.promise(pool.awaitIdle),
    close: (mode?: Pool.CloseMode) => runner.held(Effect.andThen(pool.close(mode), release)),
    stats: () => runner.promise(pool.stats),
    events: iterableOf(runner, mapped(events, eventWithStatus)),
    outcomes: iterableOf(runner, mapped(outcomes, withStatus)),
    [asyncDispose]: () => runner.promise(release),
    ...(resize && { resize: (size: number) => runner.promise(resize(size)) }),
    ...(clear && { clear: () => runner.held(clear) }),
    ...(setData && { setData: (next: unknown) => runner.promise(setData(next)) })
  }
}
