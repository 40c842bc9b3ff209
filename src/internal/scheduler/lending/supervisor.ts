/**
 * Follows what the fibers of jobs are blocked on. It is the one file that uses Effect's `Supervisor`, which is
 * experimental, and so is reached by its key alone. Without it, a job counts as waiting for whatever any of its fibers
 * waits for.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Queue from "effect/Queue"
import type { Supervisor } from "effect/Supervisor"
import type { Attempt } from "../../model/job.ts"

export type AnyFiber = Fiber.Fiber<unknown, unknown>

/** Told that a fiber has blocked or, with what it `left`, that it goes on. It must not act on any fiber. */
export type Listener = (fiber: AnyFiber, left: object | undefined) => void

const Current = Context.Service<Supervisor | undefined>("effect/Supervisor")

/** Whether this version of Effect reports to a supervisor under that key. */
export let isSupported = false
const probe: Supervisor = { onStart() {}, onEnd() {}, onBlock: () => void (isSupported = true), onUnblock() {} }
Effect.runForkWith(Context.make(Current, probe))(Effect.callback(() => {})).interruptUnsafe()

export const listeners: Set<Listener> = new Set()

/** Waits for time or for I/O are left out. */
const blocked = new WeakMap<AnyFiber, object>()
/** Most programs never block a job's fiber on another, and are spared the lookup at each resumption. */
let blockedCount = 0
const unforked = new WeakSet<object>()
let starting: Attempt | undefined

let lastStarted = 0

/** A job may combine it with a supervisor of its own and then submit another, so each call may come twice. */
const supervisor: Supervisor = {
  onStart(fiber, parent) {
    if (fiber.id === lastStarted) return
    lastStarted = fiber.id
    if (starting !== undefined) starting.fiber = fiber
    else if (parent === undefined || unforked.has(parent)) unforked.add(fiber)
    starting = undefined
  },
  onEnd() {},
  onBlock(fiber, on) {
    if (on === undefined || on === Effect.never || blocked.has(fiber)) return
    blocked.set(fiber, on)
    blockedCount++
    for (const listener of listeners) listener(fiber, undefined)
  },
  onUnblock(fiber) {
    const on = blockedCount === 0 ? undefined : blocked.get(fiber)
    if (on === undefined) return
    blocked.delete(fiber)
    blockedCount--
    for (const listener of listeners) listener(fiber, on)
  }
}

/** The supervisors that end in this file's. */
const ours = new WeakSet([supervisor])

const after = (outer: Supervisor): Supervisor => ({
  onStart: (fiber, parent) => (outer.onStart(fiber, parent), supervisor.onStart(fiber, parent)),
  onEnd: (fiber, exit) => outer.onEnd(fiber, exit),
  onBlock: (fiber, on) => (outer.onBlock(fiber, on), supervisor.onBlock(fiber, on)),
  onUnblock: (fiber) => (outer.onUnblock(fiber), supervisor.onUnblock(fiber))
})

/** Adds the supervisor to any that the program has. */
export const supervised = (context: Context.Context<never>): Context.Context<never> => {
  const outer = Context.getOrUndefined(context, Current)
  if (!isSupported || (outer !== undefined && ours.has(outer))) return context
  const both = outer === undefined ? supervisor : after(outer)
  ours.add(both)
  return Context.add(context, Current, both)
}

/** Starts an attempt's fiber in a `supervised` context, and makes it the attempt's `fiber` before it runs. */
export const forkAttempt = (
  attempt: Attempt,
  context: Context.Context<never>,
  effect: Effect.Effect<unknown, unknown>
): AnyFiber => {
  starting = attempt
  const fiber = Effect.runForkWith(context)(effect)
  starting = undefined
  return (attempt.fiber = fiber)
}

/** Whether it comes from `runPromiseWith` or the like inside a job, and not from a fork. Its job may await a promise of it. */
export const isUnforked = (fiber: object): boolean => unforked.has(fiber)

/** For a fiber that is not a fork, but whose job will say when it waits for it. */
export const markAsFork = (fiber: object): void => void unforked.delete(fiber)

/** By the fiber that runs a plain function, what that function has come to wait for. */
const promised = new WeakMap<AnyFiber, Set<object>>()

/** The plain function that `fiber` runs waits for this, which Effect cannot see. The wait lasts until that has ended. */
export const awaitsThroughPromise = (fiber: AnyFiber, on: object): void => {
  const all = promised.get(fiber) ?? new Set()
  if (all.has(on)) return
  promised.set(fiber, all.add(on))
  if (Fiber.isFiber(on)) on.addObserver(() => all.delete(on))
  for (const listener of listeners) listener(fiber, undefined)
}

/** All that a wait depends on. */
export interface Reach {
  /** The fibers, and the collections of them, that are waited for directly or through others. */
  readonly awaited: ReadonlySet<unknown>
  /** One of them waits on a `Queue`, as the reader of a concurrent Stream does for the fibers that fill it. */
  readonly hasQueue: boolean
  /** One of them waits on a `Deferred`, a `Latch` or the like, which any fiber might complete. */
  readonly hasSignal: boolean
}

export const reachOf = (start: unknown): Reach => {
  const reach = { awaited: new Set([start]), hasQueue: false, hasSignal: false }
  for (const each of reach.awaited) {
    if (Fiber.isFiber(each)) reach.awaited.add(blocked.get(each) ?? each).add(promised.get(each) ?? each)
    else if (Array.isArray(each) || each instanceof Set) for (const member of each) reach.awaited.add(member)
    else if (Queue.isDequeue(each) || Queue.isEnqueue(each)) reach.hasQueue = true
    else reach.hasSignal = true
  }
  return reach
}
