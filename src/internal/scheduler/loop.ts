import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import { withoutExecution } from "../model/execution.ts"
import { type AsyncContext, callIn, currentAsyncContext } from "../util/asyncContext.ts"
import { clearImmediate, clearTimeout, realClock, setImmediate, setTimeout, timeReader } from "../util/clock.ts"
import type { Timer, Timers } from "../util/clock.ts"
import { areTimersFaked, fakeTimer, FollowingClock, immediateOfEither } from "../util/fakeTimers.ts"
import { CurrentKeepAlive, type KeepAlive } from "../util/keepAlive.ts"

/** Someone to resume once the current step is over. */
export interface Waiter {
  wake(): void
}

/** How much a pool starts in one turn of the event loop before it lets timers and I/O in. */
const TURN_MILLIS = 3
const TURN_STARTS = 4096
const WAKE_ROUNDS = 512

/** `setTimeout` takes no longer delay. */
const MAX_TIMEOUT_MILLIS = 2 ** 31 - 1

const realImmediate = (task: () => void) => {
  if (areTimersFaked()) return immediateOfEither(task)
  const handle = setImmediate(task)
  return () => clearImmediate(handle)
}

/** Effect's usual scheduler, which fake timers cannot stall. */
const realScheduler = new Scheduler.MixedScheduler("async", realImmediate)

/** The scheduler of `runSync` runs on microtasks, so a fiber that outlived the call would never let a timer in. */
export const withoutSyncScheduler = (context: Context.Context<never>): Context.Context<never> =>
  Context.get(context, Scheduler.Scheduler).executionMode === "sync"
    ? Context.add(context, Scheduler.Scheduler, realScheduler)
    : context

/**
 * Runs a pool's state changes as synchronous steps, and owns its clock and background fibers.
 *
 * Every change is made by `step`. Steps nest, and only the outermost calls `advance`, where jobs start and stop, and
 * then resumes callers. So nothing starts or resumes against a half-made change, and a run of synchronous jobs is a
 * loop, not a recursion.
 */
export class Loop implements Timers {
  /** The services of `make`, for the pool's own fibers. */
  readonly context: Context.Context<never>
  /** The `AsyncLocalStorage` stores of `make`, likewise. */
  readonly asyncContext: AsyncContext = currentAsyncContext()
  readonly onRealClock: boolean
  readonly keepAlive: KeepAlive | undefined
  /** Set by the first throw in a step. `advance` must then close the pool. */
  broken: { readonly thrown: unknown } | undefined = undefined
  private readonly clock: Clock.Clock
  private readTime: () => number
  private following: FollowingClock | undefined = undefined
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private readonly hasRealScheduler: boolean
  private readonly advance: () => void
  /** Fibers and timers that have yet to end. */
  private pending = 0
  private depth = 0
  private dirty = false
  private waiters: Array<Waiter> = []
  private waking = false
  private time = Number.NaN
  private turnBegan = 0
  private turnStarts = 0

  constructor(fiber: Fiber.Fiber<unknown, unknown>, advance: () => void) {
    const inherited = fiber.getRef(Scheduler.Scheduler)
    this.hasRealScheduler =
      inherited.executionMode === "sync" || inherited === Context.get(Context.empty(), Scheduler.Scheduler)
    const scheduler = this.hasRealScheduler ? realScheduler : inherited
    this.context = withoutExecution(Context.add(fiber.context, Scheduler.Scheduler, scheduler))
    this.clock = fiber.getRef(Clock.Clock)
    this.readTime = timeReader(this.clock, false)
    this.onRealClock = this.clock === realClock
    this.keepAlive = fiber.getRef(CurrentKeepAlive)
    this.dispatcher = scheduler.makeDispatcher()
    this.advance = advance
  }

  /** For a pool whose jobs are on this thread, and so see faked time themselves. Workers keep to real time. */
  followFakeTimers(): void {
    if (!this.onRealClock) return
    const clock = (this.following = new FollowingClock())
    this.readTime = () => clock.now()
  }

  /**
   * Calls `change`, with these arguments so that a hot path needs no closure. It never throws.
   *
   * Whoever calls a user's code in a step catches what that throws, and fails its job or call. Any other throw leaves the
   * pool's state unknown, and so closes the pool. The `catch` clauses call nothing, as the stack may have overflowed.
   */
  step<A = void, B = void>(change?: (a: A, b: B) => void, a?: A, b?: B): void {
    this.depth++
    try {
      change?.(a!, b!)
    } catch (thrown) {
      this.broken ??= { thrown }
    }
    this.dirty = true
    if (this.depth > 1) return void this.depth--
    while (this.dirty) {
      this.dirty = false
      try {
        this.advance()
      } catch (thrown) {
        this.dirty = this.broken === undefined
        this.broken ??= { thrown }
      }
    }
    this.depth = 0
    this.time = Number.NaN
    if (this.waiters.length > 0 && !this.waking) this.wakeAll()
  }

  /** Has `advance` run once more, for a change that is made from within it. */
  again(): void {
    this.dirty = true
  }

  /** Makes a change once the fibers that are running have come to rest: on a microtask, or as a test's scheduler says. */
  stepSoon(change: () => void): void {
    if (this.hasRealScheduler) void Promise.resolve().then(() => this.step(change))
    else this.dispatcher.scheduleTask(() => this.step(change), 0)
  }

  /** Only valid inside a step. */
  wakeLater(waiter: Waiter): void {
    this.waiters.push(waiter)
  }

  private wakeAll(): void {
    this.waking = true
    for (let round = 0; this.waiters.length > 0; round++) {
      // A caller that is answered at once, again and again, never uses up its own time slice.
      if (round === WAKE_ROUNDS) return this.dispatcher.scheduleTask(() => this.wakeAll(), 0)
      const waiters = this.waiters
      this.waiters = []
      for (const waiter of waiters) {
        try {
          waiter.wake()
        } catch (error) {
          // A fiber observer of the caller's threw. That is the program's error, and must not strand other callers.
          queueMicrotask(() => {
            throw error
          })
        }
      }
    }
    this.waking = false
  }

  /** Monotonic milliseconds. Inside a step the clock is read once, until `forgetTime`. */
  now(): number {
    return Number.isNaN(this.time) ? this.readClock() : this.time
  }

  private readClock(): number {
    // The clock may be what threw, and a pool that is closing has no need of it.
    const time = this.broken === undefined ? this.readTime() : 0
    if (this.depth > 0) this.time = time
    return time
  }

  /** To call after running code of unknown length. */
  forgetTime(): void {
    this.time = Number.NaN
  }

  /** Whether another job may start in this turn of the event loop. If not, `advance` is called in the next. */
  mayStart(now: number): boolean {
    if (this.turnStarts++ === 0) {
      this.turnBegan = now
      this.dispatcher.scheduleTask(this.nextTurn, 0)
    }
    return this.turnStarts <= TURN_STARTS && (!this.onRealClock || now - this.turnBegan < TURN_MILLIS)
  }

  private readonly nextTurn = (): void => {
    this.turnStarts = 0
    this.step()
  }

  /** Runs `fire` as a step, later: by the pool's clock, or with `realClock` in real time whatever a test has faked. */
  after(millis: number, fire: () => void, given?: Clock.Clock): Timer {
    const clock = given ?? this.clock
    if (clock === realClock && millis > 0 && millis <= MAX_TIMEOUT_MILLIS) {
      return this.setTimeout(millis, fire, given === undefined ? this.following : undefined)
    }
    // Never at once: the caller is in the middle of a change, and has yet to store the timer.
    const sleeping = this.fork(millis > 0 ? clock.sleep(Duration.millis(millis)) : Effect.yieldNow, (exit) => {
      if (exit._tag === "Success") fire()
    })
    return { cancel: () => sleeping.interruptUnsafe() }
  }

  get areFaked(): boolean {
    return this.following !== undefined && areTimersFaked()
  }

  /** Timers for tidying up, which do not keep the process alive. */
  readonly background: Timers = {
    now: () => this.now(),
    after: (millis, fire) => {
      const timer = this.after(millis, fire)
      timer.unref?.()
      return timer
    }
  }

  /** As `after`, for the upkeep of workers, which may go on while the pool is idle. */
  upkeep(millis: number, fire: () => void, clock?: Clock.Clock): Timer {
    const timer = this.after(millis, fire, clock)
    if (this.keepAlive !== undefined) timer.unref?.()
    return timer
  }

  /** What the real clock's `sleep` does, less a fiber, which would cost more than a small job. */
  private setTimeout(millis: number, fire: () => void, following: FollowingClock | undefined): Timer {
    const dueAt = following === undefined ? 0 : following.now() + millis
    let isPending = true
    const cancel = () => {
      if (!isPending) return
      isPending = false
      this.pending--
      if (fake === undefined) clearTimeout(real)
      else fake.cancel()
    }
    const due = () => {
      cancel()
      following?.reached(dueAt)
      this.step(fire)
    }
    const fake = following !== undefined && areTimersFaked() ? fakeTimer(millis, due) : undefined
    const real = fake === undefined ? setTimeout(due, millis) : undefined
    this.pending++
    return { cancel, unref: () => real?.unref?.() }
  }

  /** Starts a fiber that the pool's closing waits for. `done` runs as a step, perhaps before this returns. */
  fork<A, E>(
    effect: Effect.Effect<A, E>,
    done: (exit: Exit.Exit<A, E>) => void,
    { asyncContext, context }: Pick<Loop, "context" | "asyncContext"> = this
  ): Fiber.Fiber<A, E> {
    const fiber = callIn(asyncContext, Effect.runForkWith(withoutSyncScheduler(context)), undefined, effect)
    this.pending++
    fiber.addObserver((exit) =>
      this.step(() => {
        this.pending--
        done(exit)
      })
    )
    return fiber
  }

  /** Whether all that `fork` and `after` began has ended. */
  get quiet(): boolean {
    return this.pending === 0
  }

  log(line: Effect.Effect<void>): void {
    callIn(this.asyncContext, Effect.runForkWith(this.context), undefined, line)
  }
}
