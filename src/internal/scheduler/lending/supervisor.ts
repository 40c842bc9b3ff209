/**
 * Follows what the fibers of jobs are blocked on. It is the one file that uses Effect's `Supervisor`, which is
 * experimental, and so is reached by its key alone. Without it, a job counts as waiting for whatever any of its fibers
 * waits for.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Supervisor } from "effect/Supervisor"
import type { AnyFiber, Attempt, JobFiber } from "../../model/job.ts"

/** A listener must not act on any fiber. */
export interface Listener {
  /** Called when a fiber blocks or, with what it `left`, when it goes on. */
  moved(fiber: JobFiber, left: object | undefined): void
  /** Called when the plain function on `job` may have begun to wait for a call that the one on `caller` made. */
  awaited(job: JobFiber, call: AnyFiber, caller: JobFiber): void
}

const Current = Context.Service<Supervisor | undefined>("effect/Supervisor")

/** Whether this version of Effect reports to a supervisor under that key. */
export let isSupported = false
const probe: Supervisor = { onStart() {}, onEnd() {}, onBlock: () => void (isSupported = true), onUnblock() {} }
Effect.runForkWith(Context.make(Current, probe))(Effect.callback(() => {})).interruptUnsafe()

export const listeners: Set<Listener> = new Set()

/** Waits for time or for I/O are left out. */
const blocked = new WeakMap<AnyFiber, object>()
/** Most programs never block a job's fiber on another, and so need no lookup at each resumption. */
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
    for (const listener of listeners) listener.moved(fiber, undefined)
  },
  onUnblock(fiber) {
    const on = blockedCount === 0 ? undefined : blocked.get(fiber)
    if (on === undefined) return
    blocked.delete(fiber)
    blockedCount--
    for (const listener of listeners) listener.moved(fiber, on)
  }
}

export const blockedOn = (fiber: AnyFiber): object | undefined => blocked.get(fiber)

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
  attempt.fiber = fiber
  return fiber
}

/** Whether a fiber comes from `runPromiseWith` or the like inside a job, and not from a fork. Its job may await a promise of it. */
export const isUnforked = (fiber: object): boolean => unforked.has(fiber)

/** For the fiber of a call through promises, as `mayWaitFor` says when a job may be waiting for that. */
export const markAsFork = (fiber: object): void => void unforked.delete(fiber)
