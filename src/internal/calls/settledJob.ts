import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"
import type * as Job from "../api/job.ts"

let made = 0

export const settledJob = <A, E>(exit: Exit.Exit<A, E>): Job.Job<A, E> => {
  const id = `settled-${++made}`
  const outcome = Effect.succeed<Job.Outcome<A, E>>({
    id,
    name: undefined,
    key: undefined,
    workerId: undefined,
    attempts: 0,
    queuedFor: Duration.zero,
    ranFor: Duration.zero,
    exit
  })
  return {
    id,
    name: undefined,
    join: exit,
    await: outcome,
    poll: Effect.asSome(outcome),
    progress: Stream.empty,
    cancel: Effect.void,
    setPriority: () => Effect.void
  }
}
