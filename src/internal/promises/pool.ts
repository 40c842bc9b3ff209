/**
 * `open` and `openSync`: give any pool members that use promises, and a scope of its own.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Pool from "../api/pool.ts"
import { executorMember } from "../calls/control.ts"
import { closeMember, type GroupMembers } from "../calls/group.ts"
import { poolKey } from "../model/serviceKeys.ts"
import * as check from "../options/check.ts"
import { holding, KeepAlive } from "../util/keepAlive.ts"
import { type AnyControl, promiseControl } from "./control.ts"
import { type AnyLookups, promiseLookups } from "./lookups.ts"
import { openingPool } from "./openingPool.ts"
import { Runner } from "./runner.ts"
import { promiseServices } from "./services.ts"
import { asyncDispose } from "./streamIterator.ts"
import { type AnySubmitter, promiseSubmitter, withStatuses } from "./submitter.ts"

interface AnyPool extends AnySubmitter, AnyControl, AnyLookups, Pick<Pool.Control, "events" | "outcomes"> {
  group?(size: unknown, options: unknown): Effect.Effect<AnySubmitter & GroupMembers, never, Scope.Scope>
}

const withPromises = (pool: AnyPool, scope: Scope.Closeable): object => {
  const runner = new Runner(pool[executorMember]())
  const { group } = pool
  const sources = { events: Stream.toPull(pool.events), outcomes: Stream.toPull(pool.outcomes) }
  return {
    ...promiseSubmitter(runner, pool),
    ...promiseControl(runner, pool, sources, scope),
    ...(group && {
      group: (size: unknown, options: unknown) =>
        runner.promise(
          Effect.map(Scope.provide(group(size, options), Scope.makeUnsafe()), (opened) => ({
            ...promiseSubmitter(runner, opened),
            awaitAll: () => runner.promise(withStatuses(opened.awaitAll)),
            [asyncDispose]: () => runner.promise(opened[closeMember]())
          }))
        )
    }),
    ...promiseLookups(runner, pool)
  }
}

/** For each pool that `open` or `openSync` has given, the pool that it wraps, once that is open. */
const wrapped = new WeakMap<object, Effect.Effect<AnyPool, unknown>>()

const usedPools = (uses: unknown): Effect.Effect<Context.Context<never>, unknown> => {
  if (!Predicate.isObject(uses) || Array.isArray(uses))
    check.invalid("uses", "an object with a pool under each group's name", uses)
  const entries = Effect.forEach(Object.entries(uses as object), ([name, opened]) => {
    const pool = wrapped.get(opened) ?? check.invalid(`uses.${name}`, "a pool that open has given", opened)
    return Effect.map(pool, (made) => [poolKey(name), made] as const)
  })
  return Effect.map(entries, (all) => Context.makeUnsafe(new Map(all)))
}

const expected = "what a pool's make gives, such as Pool.make(8)"

/** Gives the fiber that opens a pool, and what runs others with the same services. Throws `InvalidOption`. */
const startOpening = (make: unknown, options: unknown) => {
  if (!Effect.isEffect(make)) return check.invalid("pool", expected, make)
  const { log, uses = {} } = check.fields("", options ?? {}, ["uses", "log"])
  const [scope, keepAlive] = [Scope.makeUnsafe(), new KeepAlive()]
  const made = Effect.flatMap(usedPools(uses), (used) =>
    Effect.provideContext(make as Effect.Effect<unknown, unknown>, used)
  )
  const opened = Effect.map(made, (pool) => {
    if (!Predicate.hasProperty(pool, executorMember)) return check.invalid("pool", expected, pool)
    const withMembers = withPromises(pool as AnyPool, scope)
    wrapped.set(withMembers, Effect.succeed(pool as AnyPool))
    return withMembers
  })
  const closedOnError = Effect.onError(opened, () => Scope.close(scope, Exit.void))
  const fork = Effect.runForkWith(promiseServices(scope, keepAlive, log))
  return { opening: fork(holding(keepAlive, closedOnError)), fork }
}

/** `open`. The members that it gives depend on the pool, and the public signature says which they are. */
export const openPool = async <Opened>(make: unknown, options?: unknown): Promise<Opened> =>
  Effect.runPromise(Fiber.join(startOpening(make, options).opening)) as Promise<Opened>

/** `openSync`. */
export const openPoolSync = <Opened>(make: unknown, options?: unknown): Opened => {
  const { fork, opening } = startOpening(make, options)
  const exit = opening.pollUnsafe()
  if (exit?._tag === "Success") return exit.value as Opened
  const pool = openingPool(opening, { log: fork })
  wrapped.set(
    pool,
    Effect.flatMap(Fiber.join(opening), (opened) => wrapped.get(opened)!)
  )
  return pool as Opened
}
