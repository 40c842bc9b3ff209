/**
 * `run` and `submit`: one job, for one caller.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Effectable from "effect/Effectable"
import * as Fiber from "effect/Fiber"
import type * as Job from "../api/job.ts"
import { jobFields, label, noOptions, specOf } from "../options/job.ts"
import { type Origin, originOption } from "../model/origin.ts"
import type { Sleeper } from "../scheduler/loop.ts"
import { type Owner, type Spec, Ticket } from "../model/job.ts"
import { handleFor } from "./handle.ts"
import { cancel } from "./waiting.ts"

type Resume = (effect: Effect.Effect<unknown, unknown>) => void

/** Throws `InvalidOption`. */
export const ticketFor = (base: Spec, context: Context.Context<never>, input: unknown, options: unknown): Ticket => {
  const given = jobFields(options)
  const ticket = new Ticket(specOf(base, given), context, input, 0, undefined)
  if (given === noOptions) return ticket
  label(ticket, given.name, given.key, given.priority)
  const origin = (given as { [originOption]?: Origin })[originOption]
  if (origin !== undefined) Object.assign(ticket.extra(), { id: origin.id, origin })
  return ticket
}

/** The fiber in `run`. As an effect, it is what that fiber does if it is interrupted. */
class Caller extends Effectable.Class<void> implements Owner, Sleeper {
  private readonly ticket: Ticket
  private readonly resume: Resume

  constructor(ticket: Ticket, resume: Resume) {
    super()
    this.ticket = ticket
    this.resume = resume
  }

  get awaits(): boolean {
    return true
  }

  get patient(): boolean {
    return false
  }

  accepted(): void {}

  settled(): void {
    this.ticket.spec.engine.loop.wakeLater(this)
  }

  wake(): void {
    this.resume(this.ticket.exit)
  }

  asEffect(): Effect.Effect<void> {
    const { ledger, loop } = this.ticket.spec.engine
    return Effect.map(cancel(this.ticket), () => loop.step(() => ledger.unclaimed.decline(this.ticket)))
  }
}

export const run = (base: Spec, input: unknown, options: unknown): Effect.Effect<unknown, unknown> =>
  Effect.callback((resume) => {
    const ticket = ticketFor(base, Fiber.getCurrent()!.context, input, options)
    const caller = new Caller(ticket, resume)
    ticket.owner = caller
    base.engine.send(ticket)
    return caller
  })

/** Waits for room in the queue. A submitter that is interrupted before there is any leaves no job. */
const untilAccepted = (ticket: Ticket): Effect.Effect<void> =>
  Effect.callback((resume) => {
    if (ticket.state !== "arriving") return resume(Effect.void)
    const answered = () => {
      ticket.owner = undefined
      ticket.spec.engine.loop.wakeLater({ wake: () => resume(Effect.void) })
    }
    ticket.owner = { awaits: false, patient: false, accepted: answered, settled: answered }
  })

const answer = (ticket: Ticket): Effect.Effect<Job.Job<unknown, unknown>, unknown> =>
  ticket.state === "rejected"
    ? (ticket.exit as Effect.Effect<unknown, unknown> as Effect.Effect<never, unknown>)
    : Effect.succeed(handleFor(ticket))

/** Submits a ticket that has no owner, and gives its `Job` once it is accepted. */
export const submitTicket = (ticket: Ticket): Effect.Effect<Job.Job<unknown, unknown>, unknown> => {
  const engine = ticket.spec.engine
  if (engine.acceptsAtOnce) {
    engine.send(ticket)
    return answer(ticket)
  }
  const sent = Effect.suspend(() => {
    engine.send(ticket)
    return ticket.state === "arriving" ? Effect.flatMap(untilAccepted(ticket), () => answer(ticket)) : answer(ticket)
  })
  const withdraw = () => {
    if (ticket.state === "arriving") engine.cancel(ticket, engine.ledger.stops.cancelled)
  }
  return Effect.onInterrupt(sent, () => Effect.sync(() => engine.loop.step(withdraw)))
}

type Submitting = Effect.Effect<Job.Job<unknown, unknown>, unknown>

/** An effect with fields, where a closure would take three objects. */
class Submission {
  readonly base: Spec
  readonly input: unknown
  readonly options: unknown

  constructor(base: Spec, input: unknown, options: unknown) {
    this.base = base
    this.input = input
    this.options = options
  }
}

Object.setPrototypeOf(
  Submission.prototype,
  Effectable.Prototype<Submission & Submitting>({
    label: "Pool.submit",
    evaluate(fiber) {
      return submitTicket(ticketFor(this.base, fiber.context, this.input, this.options))
    }
  })
)

export const submit = (base: Spec, input: unknown, options: unknown): Submitting =>
  new Submission(base, input, options) as Submission & Submitting
