/**
 * The members of a `BullPool` that read or steer the whole group.
 */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { BullPool, ListedJob, Operations } from "../../../api/bullPool.ts"
import { BackendError, type CodecError, type InvalidOption, JobCancelled } from "../../../api/errors.ts"
import type * as Task from "../../../api/task.ts"
import type { StartControls } from "../../../calls/control.ts"
import { makeJob } from "../../../calls/single.ts"
import type { TaskCalls } from "../../../calls/tasks.ts"
import type { TaskCodec } from "../../../codec/codec.ts"
import * as check from "../../../options/check.ts"
import { policyNames } from "../../../options/job.ts"
import { rateLimitsOf } from "../../../options/pool.ts"
import { checkLength } from "../store/names.ts"
import type { Pages, Ticks } from "../store/store.ts"
import { states } from "./gauges.ts"
import { checkStorable, storedDelay, storedRateLimit, templateOf } from "./jobData.ts"
import { listed, statusOf } from "./statuses.ts"
import type { Submitter } from "./submitter.ts"

const whileOpen = <A>(
  { lifecycle }: Submitter,
  call: () => Effect.Effect<A, BackendError>
): Effect.Effect<A, BackendError> =>
  Effect.suspend(() => {
    if (lifecycle.phase !== "releasing" && lifecycle.phase !== "closed") return call()
    const detail =
      "The pool is closed, so it can no longer read, pause, resume or limit the group. Use a pool that is open."
    return Effect.fail(new BackendError({ reason: "closed", detail }))
  })

/** Sends a command after all that the submitter has sent. */
const steer = (submitter: Submitter, send: () => Promise<void>) =>
  whileOpen(submitter, () => submitter.outbox.request(send))

/** Sends a command at once. A full Redis holds the submitter's new jobs up, and an operator must still be able to clear it. */
const request = <A>(submitter: Submitter, send: () => Promise<A>) =>
  whileOpen(submitter, () =>
    Effect.catch(submitter.store.call(send), (error) => whileOpen(submitter, () => Effect.fail(error)))
  )

const paged = <A>(submitter: Submitter, first: Pages<A>): Stream.Stream<A, BackendError> =>
  Stream.paginate(first, (page) =>
    Effect.map(request(submitter, page), ({ found, next }) => [[found], Option.fromUndefinedOr(next)] as const)
  )

const total = (submitter: Submitter, first: Pages<number>) => Stream.runSum(paged(submitter, first))

export const steering = (submitter: Submitter): Pick<BullPool<never>, StartControls> => {
  const { store } = submitter
  const pauseFor = (millis: number) => steer(submitter, () => store.pauseFor(millis))
  return {
    pause: pauseFor(Infinity),
    pauseFor: (duration) =>
      Effect.suspend(() => {
        const millis = check.millis("duration", duration)
        return pauseFor(millis === Infinity ? millis : storedDelay("duration", millis))
      }),
    resume: steer(submitter, () => store.resume()),
    setRateLimit: (limit) =>
      Effect.flatMap(
        check.typed(() => storedRateLimit(rateLimitsOf(limit))),
        (rate) => steer(submitter, () => store.setRateLimit(rate))
      )
  }
}

const whenNames = ["cron", "timeZone", "every", "name", "key", "priority", "tenant", "cost", ...policyNames]

const ticksOf = ({ cron, every, timeZone }: check.Fields): Ticks => {
  if ((cron === undefined) === (every === undefined)) check.invalid("when", "either cron or every", { cron, every })
  if (cron !== undefined)
    return { cron: check.string("cron", cron), timeZone: check.optional("timeZone", timeZone, check.string) ?? "UTC" }
  if (timeZone !== undefined) check.invalid("timeZone", "none beside every, as only cron names a time of day", timeZone)
  return { every: storedDelay("every", check.positiveMillis("every", every)) }
}

const scheduleName = (name: unknown): string => {
  if (typeof name !== "string" || name === "") return check.invalid("name", "a schedule's name that is not empty", name)
  checkLength("name", name)
  return name
}

export const operations = <Tasks extends Task.Any>(
  submitter: Submitter,
  calls: TaskCalls,
  codecs: ReadonlyMap<string, TaskCodec>
): Operations<Tasks> & Pick<BullPool<Tasks>, "status"> => {
  const { store } = submitter
  const nameOf = (task: unknown) => (task === undefined ? undefined : calls.specOf(task as Task.Any).task)
  return {
    status: (task, id) =>
      calls.effect(task, () =>
        Effect.suspend(() => {
          const checked = check.string("id", id)
          return Effect.map(
            request(submitter, () => store.find(checked, "onceFinished")),
            (job) =>
              job?.task === task.name ? Option.some(statusOf(job, codecs.get(job.task)) as never) : Option.none()
          )
        })
      ),
    counts: Effect.map(
      request(submitter, () => store.counts()),
      (counts) => ({ ...counts, oldestQueuedFor: Duration.millis(counts.oldestQueuedFor) })
    ),
    list: <K extends Task.Any>(filter: unknown) =>
      check
        .typed(() => {
          const { state, task } = check.fields("filter", filter, ["state", "task"])
          return paged(submitter, store.list(check.oneOf("state", state, states), nameOf(task)))
        })
        .pipe(
          Stream.unwrap,
          Stream.flattenIterable,
          Stream.map((job) => listed(job, codecs.get(job.task)) as ListedJob<K>)
        ),
    retryFailed: (filter = {}) =>
      Effect.flatMap(
        check.typed(() => {
          const { id, task } = check.fields("filter", filter, ["task", "id"])
          return store.retryFailed(nameOf(task), check.optional("id", id, check.string))
        }),
        (pages) => total(submitter, pages)
      ),
    clear: Effect.suspend(() => total(submitter, store.clear(new JobCancelled()))),
    schedule: (name, task, payload, when) =>
      Effect.withFiber(({ context }) => {
        const prepare = () => {
          const { cron, every, timeZone, ...options } = check.fields("when", when, whenNames)
          const [checked, ticks] = [scheduleName(name), ticksOf({ cron, every, timeZone })]
          const job = makeJob(calls.specOf(task), context, payload, options)
          store.checkTicks(ticks)
          checkStorable(job, store.group.rateLimit)
          const template = templateOf(job, { deadline: undefined, tickDeadline: job.spec.deadline })
          return () => store.schedule(checked, ticks, template)
        }
        const prepared = Effect.try({ try: prepare, catch: (error) => error as InvalidOption | CodecError })
        return Effect.flatMap(prepared, (send) => Effect.asVoid(request(submitter, send)))
      }),
    unschedule: (name) =>
      Effect.suspend(() => {
        const checked = check.string("name", name)
        return request(submitter, () => store.unschedule(checked))
      })
  }
}
