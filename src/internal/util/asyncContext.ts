/**
 * Carries `AsyncLocalStorage` stores from a caller to what the pool later starts for it.
 *
 * Effect gives a fiber back its stores whenever it resumes, but a new fiber has those of whoever starts it. In a pool
 * that is some other caller, whose job has just freed a worker.
 */
import type { AsyncResource } from "node:async_hooks"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"

/** A caller's stores, or nothing if the program had used none. */
export type AsyncContext = Pick<AsyncResource, "runInAsyncScope"> | undefined

const host = globalThis.process
const Resource = host?.getBuiltinModule?.("node:async_hooks").AsyncResource
const TYPE = "effect-workpool"

const noStores = Resource && new Resource(TYPE)
/** Where Node keeps a resource's stores, unless it uses async hooks for them. */
const frame = noStores && Object.getOwnPropertySymbols(noStores).find((key) => key.description === "context_frame")

const { bun, deno, node = "" } = host?.versions ?? {}
/** Until a store has been seen, jobs keep nothing. Where there is no telling, they always do. */
let isInUse = Resource !== undefined && (Boolean(bun ?? deno) || (frame === undefined && Number.parseInt(node) > 22))

/** Node is known to keep stores in frames, and `noStores` has none. So a caller that has no frame needs to keep nothing. */
let usesFrames = false

const hasFrame = (resource: AsyncResource): boolean =>
  frame !== undefined && (resource as AsyncResource & Record<symbol, unknown>)[frame] !== undefined

const seesStores = (): boolean => {
  try {
    // Node refuses an empty type while any async hook is enabled, as one is for `AsyncLocalStorage` before Node 24.
    // A number in place of the options halves the cost.
    if (!hasFrame(new Resource("", 0))) return false
    usesFrames = !hasFrame(noStores)
    return true
  } catch {
    return true
  }
}

const inUse = (): boolean => Resource !== undefined && (isInUse ||= seesStores())

// If stores were in use as this module loaded, `noStores` has them, and no job may be left to fall back on it.
inUse()

export const currentAsyncContext = (): AsyncContext => {
  if (!inUse()) return undefined
  const resource = new Resource(TYPE)
  return usesFrames && !hasFrame(resource) ? undefined : resource
}

/** Calls `f` with a caller's stores. Under async hooks it gets a resource of its own, as `enterWith` changes that. */
export const callIn = <This, Argument, Result>(
  context: AsyncContext,
  f: (this: This, argument: Argument) => Result,
  self: This,
  argument: Argument
): Result => {
  if (!inUse()) return f.call(self, argument)
  const resource = context ?? noStores
  if (usesFrames) return resource.runInAsyncScope(f, self, argument)
  return resource.runInAsyncScope(() => new Resource(TYPE).runInAsyncScope(f, self, argument))
}

/** Runs an effect with a caller's stores. */
export const runIn = <A, E>(context: AsyncContext, effect: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiber((fiber) => {
    if (!inUse()) return effect
    const fork = Effect.sync(() => callIn(context, Effect.runForkWith(fiber.context), undefined, effect))
    return Effect.acquireUseRelease(fork, Fiber.join, Fiber.interrupt)
  })
