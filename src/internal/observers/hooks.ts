import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { type Frame, withFrame } from "../model/frame.ts"
import type { Loop, Timer } from "../scheduler/loop.ts"
import type { Attempt, Hooks, Ticket } from "../model/job.ts"
import { realClock } from "../util/clock.ts"
import { Backlog } from "./backlog.ts"

interface Call {
  readonly name: keyof Hooks
  readonly hook: (argument: never) => Effect.Effect<unknown, unknown>
  readonly argument: { readonly id: string }
  readonly context: Context.Context<never>
}

/** How long `hurry` gives the hooks, in real time, so that a stuck one cannot hang Ctrl-C. */
const LAST_HOOKS_MILLIS = 1000

const hookFor = ({ exit }: Ticket): keyof Hooks =>
  exit._tag === "Success" ? "onSuccess" : Cause.hasDies(exit.cause) ? "onDefect" : "onError"

/** Runs the hooks of a pool and of its jobs, one at a time and in order, on fibers that no job waits for. */
export class HookRunner {
  /** No hook is running or waiting to. */
  idle = true
  private readonly loop: Loop
  private readonly ofPool: Hooks | undefined
  private readonly backlog: Backlog<Call>
  private frame: Frame | undefined = undefined
  private fiber: Fiber.Fiber<void> | undefined = undefined
  private timer: Timer | undefined = undefined
  private pending = 0

  constructor(loop: Loop, ofPool: Hooks | undefined) {
    this.loop = loop
    this.ofPool = ofPool
    this.backlog = new Backlog(loop, "this pool's hooks")
  }

  isRunning(frame: Frame | undefined): boolean {
    return frame !== undefined && frame === this.frame
  }

  started(attempt: Attempt): void {
    const ticket = attempt.ticket
    if (this.ofPool?.onStart || ticket.spec.hooks?.onStart) this.call("onStart", ticket, attempt.info())
  }

  settled(ticket: Ticket): void {
    if (this.ofPool === undefined && ticket.spec.hooks === undefined) return
    const name = hookFor(ticket)
    if (this.ofPool?.[name] === undefined && ticket.spec.hooks?.[name] === undefined) return
    if (name !== "onSuccess") ticket.extra().takers++
    this.call(name, ticket, ticket.outcome())
  }

  /** The job's hook sees the submitter's services, and the pool's hook those of `make`. */
  private call(name: keyof Hooks, ticket: Ticket, argument: Call["argument"]): void {
    const ofJob = ticket.spec.hooks?.[name]
    const ofPool = this.ofPool?.[name]
    if (ofJob !== undefined) this.backlog.push({ name, hook: ofJob, argument, context: ticket.context })
    if (ofPool !== undefined) this.backlog.push({ name, hook: ofPool, argument, context: this.loop.context })
    this.pending += ofJob !== undefined && ofPool !== undefined ? 2 : 1
    if (this.idle) this.drain()
  }

  /** For a pool whose scope has closed and whose jobs are over: abandons the hooks unless they end soon. */
  hurry(): void {
    if (!this.idle) this.timer ??= this.loop.after(LAST_HOOKS_MILLIS, () => this.abandon(), realClock)
  }

  /** Interrupts the hook that is running, and drops the calls that wait. */
  private abandon(): void {
    const advice = "Call close() before the scope ends to wait for them, or give a local pool a gracePeriod."
    this.loop.log(Effect.logWarning(`The pool's scope closed and abandoned ${this.pending} hook call(s). ${advice}`))
    this.backlog.takeAll()
    this.fiber?.interruptUnsafe()
  }

  private drain(): void {
    this.idle = this.backlog.isEmpty
    this.fiber = undefined
    if (this.idle) {
      this.timer?.interruptUnsafe()
      this.timer = undefined
      return
    }
    const calls = Effect.suspend(() => Effect.forEach(this.backlog.takeAll(), this.run, { discard: true }))
    this.fiber = this.loop.fork(Effect.andThen(Effect.yieldNow, calls), () => this.drain())
  }

  private readonly run = ({ argument, context, hook, name }: Call): Effect.Effect<unknown> => {
    this.frame = { describe: () => undefined }
    const logged = Effect.catchCause(
      Effect.suspend(() => hook(argument as never)),
      (cause) => Effect.logError(`The ${name} hook of job ${argument.id} failed.`, cause)
    )
    const done = Effect.sync(() => {
      this.frame = undefined
      this.pending--
    })
    return Effect.andThen(Effect.setContext(logged, withFrame(context, this.frame)), done)
  }
}
