/**
 * The members that find jobs by id, and those that operate a queue in Redis, for plain code.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type * as Job from "../api/job.ts"
import { holding } from "../util/keepAlive.ts"
import { withStatus } from "./outcomes.ts"
import type { Runner } from "./runner.ts"
import { iterableOf } from "./streamIterator.ts"
import { promiseJob } from "./submitter.ts"

type Call<A = unknown> = (...given: Array<unknown>) => Effect.Effect<A, unknown>

/** Each kind of pool has some of these. */
export interface AnyLookups {
  readonly status?: Call<Option.Option<Job.Status>>
  readonly job?: Call<Option.Option<Job.Job<unknown, unknown>>>
  readonly counts?: Effect.Effect<unknown, unknown>
  readonly list?: (filter: unknown) => Stream.Stream<Job.Status, unknown>
  readonly retryFailed?: Call
  readonly schedule?: Call
  readonly unschedule?: Call
}

const withOutcome = (status: Job.Status): Job.Status => ({
  ...status,
  outcome: status.outcome && withStatus(status.outcome)
})

export const promiseLookups = (runner: Runner, pool: AnyLookups): object => {
  const { counts, job, list, retryFailed, schedule, status, unschedule } = pool
  const promised =
    <A>(call: Call<A>, map: (value: A) => unknown = (value) => value) =>
    (...given: Array<unknown>) =>
      runner.held(Effect.map(call(...given), map))
  return {
    ...(status && { status: promised(status, Option.map(withOutcome)) }),
    ...(job && {
      job: promised(
        job,
        Option.map((found) => promiseJob(runner, found))
      )
    }),
    ...(counts && { counts: () => runner.held(counts) }),
    ...(list && { list: (filter: unknown) => iterableOf(runner, held(runner, Stream.map(list(filter), withOutcome))) }),
    ...(retryFailed && { retryFailed: promised(retryFailed) }),
    ...(schedule && { schedule: promised(schedule) }),
    ...(unschedule && { unschedule: promised(unschedule) })
  }
}

/** Keeps the program alive while a page is on its way. */
const held = <A>({ executor }: Runner, stream: Stream.Stream<A, unknown>) =>
  Effect.map(Stream.toPull(stream), (pull) => holding(executor.loop.keepAlive, pull))
