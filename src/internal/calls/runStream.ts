import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Pull from "effect/Pull"
import * as Stream from "effect/Stream"
import type { Loop } from "../scheduler/loop.ts"
import type { Owner, Sink, Spec, Ticket } from "../model/job.ts"
import { Waitlist } from "../scheduler/condition.ts"
import { cancel } from "./waiting.ts"
import { ticketFor } from "./single.ts"

/** Holds one chunk between a streaming job and its reader. The job makes the next while the reader has this one. */
class Reader implements Owner, Sink {
  readonly awaits = true
  readonly patient = false
  used = false
  /** The reader has been given the job's exit. */
  told = false
  private readonly loop: Loop
  private readonly changed = new Waitlist()
  private chunk: { readonly elements: ReadonlyArray<unknown>; readonly more: () => void } | undefined = undefined
  private ended: Ticket | undefined = undefined

  constructor(loop: Loop) {
    this.loop = loop
  }

  push(elements: ReadonlyArray<unknown>, more: () => void): void {
    this.loop.step(() => {
      this.used = true
      this.chunk = { elements, more }
      this.changed.release(this.loop)
    })
  }

  accepted(): void {}

  settled(ticket: Ticket): void {
    this.ended = ticket
    this.changed.release(this.loop)
  }

  readonly pull: Pull.Pull<Arr.NonEmptyReadonlyArray<unknown>, unknown> = Effect.flatMap(
    this.changed.unless(() => this.chunk !== undefined || this.ended !== undefined),
    () => {
      const chunk = this.chunk
      if (chunk === undefined) {
        const exit = this.ended!.exit
        this.told = true
        return exit._tag === "Success" ? Cause.done() : Effect.failCause(exit.cause)
      }
      this.chunk = undefined
      chunk.more()
      return Arr.isReadonlyArrayNonEmpty(chunk.elements) ? Effect.succeed(chunk.elements) : this.pull
    }
  )
}

export const runStream = (base: Spec, payload: unknown, options: unknown): Stream.Stream<unknown, unknown> => {
  const engine = base.engine
  const open = Effect.withFiber((fiber) => {
    const reader = new Reader(engine.loop)
    const ticket = ticketFor({ ...base, sink: reader }, fiber.context, payload, options)
    ticket.owner = reader
    engine.send(ticket)
    return Effect.succeed({ reader, ticket })
  })
  const opened = Effect.acquireRelease(open, ({ reader, ticket }) =>
    reader.told
      ? Effect.void
      : Effect.map(cancel(ticket), () => engine.loop.step(() => engine.ledger.unclaimed.decline(ticket)))
  )
  return Stream.unwrap(Effect.map(opened, ({ reader }) => Stream.fromPull(Effect.succeed(reader.pull))))
}
