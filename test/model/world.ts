import { Cause, Clock, Context, Duration, Effect, Fiber, Logger, Scheduler } from "effect"

const MAX_TASKS = 100_000

/**
 * An Effect runtime in which nothing happens by itself: fibers run only in `settle`, and time passes only in
 * `advance`. A test is then synchronous and repeatable, and a hang is a fiber with no exit, not a timeout.
 */
export class World {
  now = 0
  /** Asked before each operation of each fiber. */
  shouldYield = (fiber) => fiber.currentOpCount >= 2048
  private readonly tasks = []
  private readonly sleeps = new Set<{ at: number; wake: () => void }>()
  private readonly context

  constructor() {
    const dispatcher = { scheduleTask: (task) => void this.tasks.push(task), flush: () => this.settle() }
    const millis = () => this.now
    const nanos = () => BigInt(Math.round(this.now * 1e6))
    this.context = Context.make(Scheduler.Scheduler, {
      executionMode: "async",
      shouldYield: (fiber) => this.shouldYield(fiber),
      makeDispatcher: () => dispatcher
    }).pipe(
      Context.add(Clock.Clock, {
        currentTimeMillisUnsafe: millis,
        currentTimeMillis: Effect.sync(millis),
        currentTimeNanosUnsafe: nanos,
        currentTimeNanos: Effect.sync(nanos),
        monotonicTimeNanosUnsafe: nanos,
        monotonicTimeNanos: Effect.sync(nanos),
        sleep: (duration) => this.sleep(Duration.toMillis(duration))
      }),
      Context.add(Logger.CurrentLoggers, new Set())
    )
  }

  get timers() {
    return this.sleeps.size
  }

  get isAtRest() {
    return this.tasks.length === 0
  }

  /** When the next sleep ends. */
  get nextWake() {
    return Math.min(...Array.from(this.sleeps, ({ at }) => at))
  }

  /** Runs an effect until it first waits. */
  fork(effect) {
    return Effect.runForkWith(this.context)(effect)
  }

  /** Runs an effect that must succeed without time passing, and everything that it sets off. */
  run(effect) {
    const fiber = this.fork(effect)
    this.settle()
    const exit = fiber.pollUnsafe()
    if (exit === undefined) throw new Error("The effect is still waiting, and nothing is left to run.")
    if (exit._tag === "Failure") throw Cause.squash(exit.cause)
    return exit.value
  }

  /** Runs fibers until all of them wait. */
  settle() {
    for (let count = 0; this.tasks.length > 0; count++) {
      if (count === MAX_TASKS) throw new Error("Fibers keep running, and never come to rest.")
      this.tasks.shift()()
    }
  }

  advance(millis) {
    const end = this.now + millis
    for (;;) {
      this.settle()
      let next
      for (const sleep of this.sleeps) if (sleep.at <= end && (next === undefined || sleep.at < next.at)) next = sleep
      if (next === undefined) break
      this.sleeps.delete(next)
      this.now = next.at
      next.wake()
    }
    this.now = end
  }

  private sleep(millis) {
    if (millis <= 0) return Effect.yieldNow
    return Effect.callback((resume) => {
      const sleep = { at: this.now + millis, wake: () => resume(Effect.void) }
      this.sleeps.add(sleep)
      return Effect.sync(() => this.sleeps.delete(sleep))
    })
  }
}

/** Runs a program for a long stretch of simulated time, by the end of which it must have succeeded. */
export const finishes = (program) => () => {
  const world = new World()
  const fiber = world.fork(Effect.scoped(Effect.gen(program)))
  world.advance(10_000)
  world.run(Fiber.join(fiber))
}

/** One word for how something ended: "ok", an error's tag, "defect" or "interrupted". */
export const verdictOf = (exit) => {
  if (exit._tag === "Success") return "ok"
  if (Cause.hasDies(exit.cause)) return "defect"
  if (Cause.hasInterruptsOnly(exit.cause)) return "interrupted"
  const error = Cause.squash(exit.cause)
  return error._tag === "JobTimeout" ? `${error.option} while ${error.phase}` : error._tag
}

/** `MODEL_RUNS` sets how many cases each property tries, and `MODEL_SEED` which ones. */
export const budget = (quick) => ({
  numRuns: Number(process.env.MODEL_RUNS ?? quick),
  seed: Number(process.env.MODEL_SEED ?? 1)
})

/** The cases are synchronous and bounded, and a long run takes as long as it is asked to. */
export const noTimeout = { timeout: 0 }
