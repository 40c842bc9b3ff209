import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { HookFrame, withFrame } from "../model/frame.ts"
import type { Attempt, JobRecord } from "../model/job.ts"
import { outcomeOf } from "../model/outcome.ts"
import type { Hooks } from "../model/settings.ts"
import { type Loop, withoutSyncScheduler } from "../scheduler/loop.ts"
import type { Observer } from "../scheduler/observer.ts"
import { type AsyncContext, runIn } from "../util/asyncContext.ts"
import { realClock, type Timer } from "../util/clock.ts"
import { oneLine } from "../util/text.ts"
import { Backlog } from "./backlog.ts"
import type { Unclaimed } from "./unclaimed.ts"

interface Call {
  readonly name: keyof Hooks
  readonly hook: (argument: never) => Effect.Effect<unknown, unknown>
  readonly argument: { readonly id: string }
  readonly context: Context.Context<never>
  readonly asyncContext: AsyncContext
  readonly executor: object
}

/** How long `hurry` gives the hooks, in real time, so that a stuck one cannot hang Ctrl-C. */
const LAST_HOOKS_MILLIS = 1000

const hookFor = ({ exit }: JobRecord): keyof Hooks =>
  exit._tag === "Success" ? "onSuccess" : Cause.hasDies(exit.cause) ? "onDefect" : "onError"

/** Runs the hooks of a pool and of its jobs, one at a time and in order, on fibers that no job waits for. */
export class HookRunner implements Observer {
  /** A hook is running or waiting to. */
  isBusy = false
  private readonly loop: Loop
  private readonly unclaimed: Pick<Unclaimed, "take">
  private readonly ofPool: Hooks | undefined
  private readonly backlog: Backlog<Call>
  private fiber: Fiber.Fiber<void> | undefined = undefined
  private timer: Timer | undefined = undefined
  private pending = 0

  constructor(loop: Loop, unclaimed: Pick<Unclaimed, "take">, ofPool: Hooks | undefined) {
    this.loop = loop
    this.unclaimed = unclaimed
    this.ofPool = ofPool
    this.backlog = new Backlog(loop, "this pool's hooks")
  }

  started(attempt: Attempt): void {
    const job = attempt.job
    if (this.ofPool?.onStart || job.spec.hooks?.onStart) this.call("onStart", job, attempt.info)
  }

  settled(job: JobRecord): void {
    if (this.ofPool === undefined && job.spec.hooks === undefined) return
    const name = hookFor(job)
    if (this.ofPool?.[name] === undefined && job.spec.hooks?.[name] === undefined) return
    this.unclaimed.take(job)
    this.call(name, job, outcomeOf(job))
  }

  /** The job's hook sees the submitter's services, and the pool's hook those of `make`. Both see the submitter's stores. */
  private call(name: keyof Hooks, job: JobRecord, argument: Call["argument"]): void {
    const { asyncContext, executor, hooks } = job.spec
    const call = { name, argument, executor, asyncContext }
    const ofJob = hooks?.[name]
    const ofPool = this.ofPool?.[name]
    if (ofJob !== undefined) this.backlog.push({ ...call, hook: ofJob, context: withoutSyncScheduler(job.context) })
    if (ofPool !== undefined) this.backlog.push({ ...call, hook: ofPool, context: this.loop.context })
    this.pending += ofJob !== undefined && ofPool !== undefined ? 2 : 1
    if (!this.isBusy) this.drain()
  }

  /** Abandons the hooks unless they end soon. */
  hurry(): void {
    if (this.isBusy) this.timer ??= this.loop.after(LAST_HOOKS_MILLIS, () => this.abandon(), realClock)
  }

  /** Interrupts the hook that is running, and drops the calls that wait. */
  private abandon(): void {
    const advice = "Call close() before the scope ends to wait for them, or give a local pool a gracePeriod."
    this.loop.log(Effect.logWarning(`The pool's scope closed and abandoned ${this.pending} hook call(s). ${advice}`))
    this.backlog.takeAll()
    this.fiber?.interruptUnsafe()
  }

  private drain(): void {
    this.isBusy = !this.backlog.isEmpty
    this.fiber = undefined
    if (!this.isBusy) {
      this.timer?.cancel()
      this.timer = undefined
      return
    }
    const calls = Effect.suspend(() => Effect.forEach(this.backlog.takeAll(), this.run, { discard: true }))
    this.fiber = this.loop.fork(Effect.andThen(Effect.yieldNow, calls), () => this.drain())
  }

  private readonly run = ({ argument, asyncContext, context, executor, hook, name }: Call): Effect.Effect<unknown> => {
    const frame = new HookFrame(executor)
    const logged = Effect.catchCause(
      Effect.suspend(() => hook(argument as never)),
      (cause) => Effect.logError(`The ${name} hook of job ${oneLine(argument.id)} failed.`, cause)
    )
    const done = Effect.sync(() => {
      frame.executor = undefined
      this.pending--
    })
    return Effect.andThen(Effect.setContext(runIn(asyncContext, logged), withFrame(context, frame)), done)
  }
}
