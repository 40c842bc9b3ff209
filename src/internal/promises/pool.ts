/**
 * Gives any pool members that use promises, and a scope of its own.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Scope from "effect/Scope"
import type * as Job from "../api/job.ts"
import type * as Pool from "../api/pool.ts"
import { deadlock, executorMember, type HasExecutor } from "../calls/control.ts"
import { closeMember, type GroupMembers } from "../calls/group.ts"
import { callerOf } from "../model/caller.ts"
import { poolKey } from "../model/serviceKeys.ts"
import { CallbackRunner } from "../options/callback.ts"
import * as check from "../options/check.ts"
import { logFailure } from "../util/logFailure.ts"
import { runCallback } from "./invocation.ts"
import { Runner } from "./runner.ts"
import { asyncDispose, iterableOf } from "./streamIterator.ts"
import { type AnySubmitter, promiseJob, promiseSubmitter } from "./submitter.ts"

interface AnyPool
  extends AnySubmitter, Pool.Control<unknown>, Partial<Pick<Pool.Pool, "resize" | "clear">>, HasExecutor {
  group?(size: unknown, options: unknown): Effect.Effect<AnySubmitter & GroupMembers, never, Scope.Scope>
  job?(task: unknown, id: unknown): Effect.Effect<Option.Option<Job.Job<unknown, unknown>>, unknown>
}

/**
 * An Effect that closes the pool's scope, and waits until it has closed. The closing has a fiber of its own, so a job
 * or a hook may begin it, though it cannot wait for it.
 */
const releaseOf = (runner: Runner, scope: Scope.Closeable): Effect.Effect<void, unknown> => {
  let closing: Fiber.Fiber<void, unknown> | undefined
  return Effect.withFiber(({ context }) => {
    const caller = callerOf(runner.executor, context)
    // A loop that is reading gets a turn in which to take the last failures.
    const disposed = Effect.map(Effect.yieldNow, () => runner.executor.registry.observers.tell("disposed"))
    const close = Effect.ensuring(Scope.close(scope, Exit.void), disposed)
    const logged = Effect.tapCause(close, (cause) => logFailure("The pool failed to release what it held.", cause))
    closing ??= runner.fork(caller === undefined ? close : logged, undefined, undefined)
    return caller === undefined ? Fiber.join(closing) : deadlock("Symbol.asyncDispose", caller)
  })
}

const expected = "what a pool's make gives, such as Pool.make(8)"

const withPromises = (pool: AnyPool, scope: Scope.Closeable): object => {
  const runner = new Runner(pool[executorMember]())
  const release = releaseOf(runner, scope)
  const { clear, group, job, resize } = pool
  return {
    ...promiseSubmitter(runner, pool),
    pause: () => runner.promise(pool.pause),
    pauseFor: (duration: never) => runner.promise(pool.pauseFor(duration)),
    resume: () => runner.promise(pool.resume),
    setRateLimit: (limit: never) => runner.promise(pool.setRateLimit(limit)),
    awaitIdle: () => runner.promise(pool.awaitIdle),
    close: (mode?: Pool.CloseMode) => runner.promise(Effect.andThen(pool.close(mode), release)),
    stats: () => runner.promise(pool.stats),
    events: iterableOf(runner, pool.events),
    outcomes: iterableOf(runner, pool.outcomes),
    [asyncDispose]: () => runner.promise(release),
    ...(resize && { resize: (size: number) => runner.promise(resize(size)) }),
    ...(clear && { clear: () => runner.promise(clear) }),
    ...(group && {
      group: (size: unknown, options: unknown) =>
        runner.promise(
          Effect.map(Scope.provide(group(size, options), Scope.makeUnsafe()), (opened) => ({
            ...promiseSubmitter(runner, opened),
            awaitAll: () => runner.promise(opened.awaitAll),
            [asyncDispose]: () => runner.promise(opened[closeMember]())
          }))
        )
    }),
    ...(job && {
      job: (task: unknown, id: unknown) =>
        runner.promise(
          Effect.map(
            job(task, id),
            Option.map((found) => promiseJob(runner, found))
          )
        )
    })
  }
}

/** For each pool that `open` has given, the pool that it wraps. */
const wrapped = new WeakMap<object, AnyPool>()

/** Throws `InvalidOption`. */
const servicesOf = (options: unknown): Context.Context<never> => {
  const { uses = {} } = check.fields("", options ?? {}, ["uses"])
  if (!Predicate.isObject(uses) || Array.isArray(uses))
    check.invalid("uses", "an object with a pool under each group's name", uses)
  const entries = Object.entries(uses as object).map(([name, opened]) => {
    const pool = wrapped.get(opened) ?? check.invalid(`uses.${name}`, "a pool that open has given", opened)
    return [poolKey(name), pool] as const
  })
  return Context.add(Context.makeUnsafe(new Map(entries)), CallbackRunner, runCallback)
}

/** `open`. The members that it gives depend on the pool, and the public signature says which they are. */
export const openPool = <Opened>(make: unknown, options?: unknown): Promise<Opened> => {
  if (!Effect.isEffect(make)) return Promise.reject(check.invalidOption("pool", expected, make))
  const provided = Effect.suspend(() =>
    Effect.provideContext(make as Effect.Effect<unknown, unknown, Scope.Scope>, servicesOf(options))
  )
  const pool = Effect.map(provided, (made) =>
    Predicate.hasProperty(made, executorMember) ? (made as AnyPool) : check.invalid("pool", expected, made)
  )
  const scope = Scope.makeUnsafe()
  const opened = Effect.map(Scope.provide(pool, scope), (made) => {
    const withMembers = withPromises(made, scope)
    wrapped.set(withMembers, made)
    return withMembers as Opened
  })
  return Effect.runPromise(Effect.onError(opened, () => Scope.close(scope, Exit.void)))
}
