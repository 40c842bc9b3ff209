/**
 * What lets a local pool run jobs that have their identity elsewhere. Symbols, so that no user can depend on them.
 */
import type * as Effect from "effect/Effect"

/** What identifies a span to another thread, process or machine. */
export interface SpanId {
  readonly traceId: string
  readonly spanId: string
  readonly sampled: boolean
}

export interface Origin {
  readonly id: string
  /** The attempts that were made before the job came to this pool. */
  readonly attempts: number
  /** The span that the handler's spans continue, even if this pool has no `tracing`. */
  readonly span: SpanId | undefined
  /** Waits until the limits of the job's own queue admit this attempt, which is a retry by this pool's policy. */
  readonly beforeRetry: (attempt: number) => Effect.Effect<void>
}

/** An option of `run` and `submit`, whose value is an `Origin`. */
export const originOption: unique symbol = Symbol("effect-workpool/origin")

/** A member of a local pool: a function that gives how many jobs the pool can run at once. */
export const slotsMember: unique symbol = Symbol("effect-workpool/slots")
