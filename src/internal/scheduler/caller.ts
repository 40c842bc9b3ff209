import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { currentFrame } from "../model/frame.ts"
import type { Engine } from "./executor.ts"
import { Attempt } from "../model/job.ts"

/**
 * The running job of this pool that a fiber is part of, or `"hook"` for one of its hooks. It sees through
 * the jobs of other pools that such a job is waiting for.
 */
export const callerOf = (engine: Engine, context: Context.Context<never>): Attempt | "hook" | undefined => {
  let frame = currentFrame(context)
  while (frame instanceof Attempt && frame.slot !== undefined) {
    const ticket = frame.ticket
    if (ticket.spec.engine === engine) return frame
    if (ticket.owner?.awaits !== true && ticket.extras?.joiners === undefined) return undefined
    frame = currentFrame(ticket.context)
  }
  return engine.ledger.hooks.isRunning(frame) ? "hook" : undefined
}

export const neverEnds = (member: string, caller: string): Effect.Effect<never> =>
  Effect.die(
    new Error(
      `Deadlock: a ${caller} called ${member} on its own pool, which waits for that ${caller}. ` +
        `Call ${member} from outside the pool; the ${caller} can signal with a Deferred.`
    )
  )

/** `awaitIdle`, for any engine. */
export const awaitIdle = (engine: Engine): Effect.Effect<void> =>
  Effect.withFiber((fiber) =>
    callerOf(engine, fiber.context) instanceof Attempt
      ? neverEnds("awaitIdle", "job")
      : engine.ledger.idle.unless(() => engine.ledger.oldest === undefined)
  )

/** Runs `close`, unless it would wait for the very job or hook that calls it. */
export const closeFromOutside = (engine: Engine, close: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const caller = callerOf(engine, fiber.context)
    return caller === undefined ? close : neverEnds("close", caller === "hook" ? "hook" : "job")
  })
