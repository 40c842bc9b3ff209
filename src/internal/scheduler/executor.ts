import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { Ledger } from "./registry.ts"
import type { Loop } from "./loop.ts"
import type { Stop, Ticket } from "../model/job.ts"

/** What `run`, `submit`, the batch calls and `Job` are written against. */
export interface Engine {
  readonly loop: Loop
  readonly ledger: Ledger
  /** `submit` never leaves a ticket `"arriving"`. */
  readonly acceptsAtOnce: boolean
  /** How many unsettled jobs a batch should hold to keep every worker busy. */
  window(): number
  /** Leaves the ticket accepted, `"arriving"` or settled. Call it inside a step. */
  submit(ticket: Ticket): void
  /** `submit`, for a caller that need not be inside a step. */
  send(ticket: Ticket): void
  /** Asks for the job to end. It settles once it has really stopped. Call it inside a step. */
  cancel(ticket: Ticket, stop: Stop): void
  /** Keeps queued jobs from starting until the step is over. Call it before cancelling several. */
  recall(): void
  /** Call it inside a step. */
  setPriority(ticket: Ticket, priority: number): void
  /** Runs `wait`, which waits for these tickets, on behalf of the fiber that has `context`. */
  awaiting(
    context: Context.Context<never>,
    tickets: ReadonlyArray<Ticket>,
    wait: Effect.Effect<void>
  ): Effect.Effect<void>
}
