/**
 * Gives any pool members that use promises, and a scope of its own.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Scope from "effect/Scope"
import type * as Job from "../api/job.ts"
import type * as Pool from "../api/pool.ts"
import { executorMember, type HasExecutor } from "../calls/control.ts"
import { poolKey } from "../model/serviceKeys.ts"
import * as check from "../options/check.ts"
import { iterableOf } from "./iterables.ts"
import { Runner } from "./runner.ts"
import { type AnySubmitter, promiseJob, promiseSubmitter } from "./submitter.ts"

interface AnyPool
  extends AnySubmitter, Pool.Control<unknown>, Partial<Pick<Pool.Pool, "resize" | "clear">>, HasExecutor {
  group?(
    size: unknown,
    options: unknown
  ): Effect.Effect<AnySubmitter & Pick<Pool.Group, "awaitAll">, never, Scope.Scope>
  job?(task: unknown, id: unknown): Effect.Effect<Option.Option<Job.Job<unknown, unknown>>, unknown>
}

/** Compilers use the second where a runtime lacks the first. */
const asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")

/** Gives the resource, and an Effect that releases it. Every run of that waits until the release is over. */
const acquire = <A>(resource: Effect.Effect<A, unknown, Scope.Scope>) =>
  Effect.gen(function* () {
    const scope = yield* Scope.make()
    const release = yield* Effect.cached(Scope.close(scope, Exit.void))
    return [yield* Effect.onError(Scope.provide(resource, scope), () => release), release] as const
  })

const expected = "what a pool's make gives, such as Pool.make(8)"

const withPromises = (pool: AnyPool, release: Effect.Effect<void>): object => {
  const runner = new Runner(pool[executorMember]())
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
          Effect.map(acquire(group(size, options)), ([opened, leave]) => ({
            ...promiseSubmitter(runner, opened),
            awaitAll: () => runner.promise(opened.awaitAll),
            [asyncDispose]: () => runner.promise(leave)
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

/** The pool behind each that `open` has given. */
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
  return Context.makeUnsafe(new Map(entries))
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
  const opened = Effect.map(acquire(pool), ([made, release]) => {
    const withMembers = withPromises(made, release)
    wrapped.set(withMembers, made)
    return withMembers as Opened
  })
  return Effect.runPromise(opened)
}
