import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { HookExecution, withExecution } from "../model/execution.ts"
import { type Attempt, type JobRecord, leaderOf } from "../model/job.ts"
import { outcomeOf } from "../model/outcome.ts"
import type { Hooks } from "../model/settings.ts"
import { type Loop, withoutSyncScheduler } from "../scheduler/loop.ts"
import type { Observer } from "../scheduler/observer.ts"
import { type AsyncContext, runIn } from "../util/asyncContext.ts"
import { realClock, type Timer } from "../util/clock.ts"
import { logFailure, logWarning } from "../util/log.ts"
import { oneLine } from "../util/text.ts"
import { Backlog } from "./backlog.ts"
import { ProgressHook, progressOf } from "./progress.ts"
import type { Unclaimed } from "./unclaimed.ts"

interface Call {
  readonly name: keyof Hooks
  readonly hook: () => Effect.Effect<unknown, unknown>
  readonly jobId: string
  readonly context: Context.Context<never>
  readonly asyncContext: AsyncContext
  readonly executor: object
}

/** How long `hurry` gives the hooks, in real time, so that a stuck one cannot hang Ctrl-C. */
const LAST_HOOKS_MILLIS = 1000

type Queued = Exclude<keyof Hooks, "onProgress">

const hookFor = ({ exit }: JobRecord): Queued =>
  exit._tag === "Success" ? "onSuccess" : Cause.hasDies(exit.cause) ? "onDefect" : "onError"

/**
 * Runs the hooks of a pool and of its jobs, one at a time and in order, on fibers that no job waits for. Each job's
 * `onProgress` runs beside them, as it must keep up with the job.
 */
export class HookRunner implements Observer {
  private isDraining = false
  private readonly reporting = new Set<Fiber.Fiber<unknown>>()
  private isAbandoned = false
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

  /** A hook is running or waiting to. */
  get isBusy(): boolean {
    return this.isDraining || this.reporting.size > 0
  }

  started(attempt: Attempt): void {
    const job = attempt.job
    if (this.ofPool?.onStart || job.spec.hooks?.onStart) this.call("onStart", job, attempt.info, this.ofPool)
    if (job.extras?.followers === undefined) return
    for (const follower of job.extras.followers) this.call("onStart", follower, attempt.info, undefined)
  }

  progressed({ job }: Attempt): void {
    this.followed(job)
  }

  /** Has the job's `onProgress` read its reports, from the latest on. */
  followed(job: JobRecord): void {
    const { asyncContext, executor, hooks } = job.spec
    const onProgress = hooks?.onProgress
    if (onProgress === undefined || progressOf(job).hook !== undefined) return
    const call = { name: "onProgress", executor, asyncContext, context: withoutSyncScheduler(job.context) } as const
    const hook = new ProgressHook(progressOf(leaderOf(job)), this.loop, ({ job: info, value }, done) =>
      this.runNow({ ...call, jobId: info.id, hook: () => onProgress(value, info) }, done)
    )
    progressOf(job).hook = hook
    hook.begin()
  }

  settled(job: JobRecord): void {
    if (this.ofPool !== undefined || job.spec.hooks !== undefined) this.callLast(job, this.ofPool)
  }

  followerSettled(follower: JobRecord): void {
    this.callLast(follower, undefined)
  }

  private callLast(job: JobRecord, ofPool: Hooks | undefined): void {
    const name = hookFor(job)
    if (ofPool?.[name] === undefined && job.spec.hooks?.[name] === undefined) return
    this.unclaimed.take(job)
    this.call(name, job, outcomeOf(job), ofPool)
  }

  /** The job's hook sees the submitter's services, and the pool's hook those of `make`. Both see the submitter's stores. */
  private call(name: Queued, job: JobRecord, argument: { readonly id: string }, ofPool: Hooks | undefined): void {
    const { asyncContext, executor, hooks } = job.spec
    const push = (hook: Hooks[Queued], context: Context.Context<never>) => {
      if (hook === undefined) return
      this.backlog.push({
        name,
        jobId: argument.id,
        executor,
        asyncContext,
        context,
        hook: () => hook(argument as never)
      })
      this.pending++
    }
    push(hooks?.[name], withoutSyncScheduler(job.context))
    push(ofPool?.[name], this.loop.context)
    if (!this.isDraining) this.drain()
  }

  private runNow(call: Call, done: () => void): void {
    if (this.isAbandoned) return done()
    let fiber: Fiber.Fiber<unknown> | undefined = undefined
    this.pending++
    fiber = this.loop.fork(this.run(call), () => {
      if (fiber !== undefined) this.reporting.delete(fiber)
      done()
      this.restIfDone()
    })
    if (fiber.pollUnsafe() === undefined) this.reporting.add(fiber)
  }

  /** Abandons the hooks unless they end soon. */
  hurry(): void {
    if (this.isBusy) this.timer ??= this.loop.after(LAST_HOOKS_MILLIS, () => this.abandon(), realClock)
  }

  /** Interrupts the hook that is running, and drops the calls that wait. */
  private abandon(): void {
    const advice = "Call close() before the scope ends to wait for them, or give a local pool a gracePeriod."
    this.loop.log(logWarning(`The pool's scope closed and abandoned ${this.pending} hook call(s). ${advice}`))
    this.backlog.takeAll()
    this.isAbandoned = true
    for (const fiber of [this.fiber, ...this.reporting]) fiber?.interruptUnsafe()
  }

  private restIfDone(): void {
    if (this.isBusy) return
    this.timer?.cancel()
    this.timer = undefined
  }

  private drain(): void {
    this.isDraining = !this.backlog.isEmpty
    this.fiber = undefined
    if (!this.isDraining) return this.restIfDone()
    const calls = Effect.suspend(() => Effect.forEach(this.backlog.takeAll(), this.run, { discard: true }))
    this.fiber = this.loop.fork(Effect.andThen(Effect.yieldNow, calls), () => this.drain())
  }

  private readonly run = ({ asyncContext, context, executor, hook, jobId, name }: Call): Effect.Effect<unknown> => {
    const execution = new HookExecution(executor)
    const logged = Effect.catchCause(Effect.suspend(hook), (cause) =>
      logFailure(`The ${name} hook of job ${oneLine(jobId)} failed.`, cause)
    )
    const done = Effect.sync(() => {
      execution.executor = undefined
      this.pending--
    })
    return Effect.andThen(Effect.setContext(runIn(asyncContext, logged), withExecution(context, execution)), done)
  }
}
