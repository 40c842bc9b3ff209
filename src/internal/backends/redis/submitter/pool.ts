import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import type { BullPool, Failure } from "../../../api/bullPool.ts"
import { BackendError, PoolClosed } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type * as Task from "../../../api/task.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { control, openCore, type StartControls } from "../../../calls/control.ts"
import { handleFor } from "../../../calls/handle.ts"
import { makeJob, run } from "../../../calls/single.ts"
import type { CallSpec } from "../../../calls/spec.ts"
import { eventStreams } from "../../../calls/streams.ts"
import { submitJob } from "../../../calls/submit.ts"
import { TaskCalls, taskSubmitter } from "../../../calls/tasks.ts"
import { unopened } from "../../../calls/unopened.ts"
import { type Origin, originOption } from "../../../model/origin.ts"
import * as check from "../../../options/check.ts"
import { jobFields, jobOptionNames } from "../../../options/job.ts"
import { commonOptionNames, commonSettings, rateLimitsOf } from "../../../options/pool.ts"
import { jsonCodec } from "../store/exits.ts"
import { openListener } from "../store/events.ts"
import { redisId } from "../store/names.ts"
import { redisSettings } from "../connection/options.ts"
import { storedDelay, storedRateLimit, storedRetry } from "./jobData.ts"
import { otherTask } from "./remoteJob.ts"
import { openStore } from "../store/store.ts"
import { Submitter } from "./submitter.ts"

const idOptionNames = [...jobOptionNames, "id"]

const asOrigin = (id: unknown) => {
  const origin: Origin = { id: check.string("id", id), attempts: 0, span: undefined }
  return { [originOption]: origin }
}

/** Reads the `id` option. Throws `InvalidOption`. */
const withId = (options: unknown): check.Fields => {
  const { id, ...others } = jobFields(options, idOptionNames)
  return id === undefined ? others : { ...others, ...asOrigin(id) }
}

/** Gives the handle only once Redis has stored the job, which outlives this process from then on. */
const submit = <A, E, Refusal, P>(submitter: Submitter, spec: CallSpec, payload: unknown, options: unknown) =>
  Effect.withFiber((fiber) => {
    const job = makeJob(spec, fiber.context, payload, withId(options))
    // A job that was not stored has failed, with the reason for that.
    const refuse = (handle: Job.Job<A, unknown>) => handle.join as Effect.Effect<A, Refusal>
    return Effect.tap(submitJob<A, E, Refusal, P>(job), (handle) =>
      Effect.flatMap(submitter.untilStored(job), (stored) => (stored ? Effect.void : refuse(handle)))
    )
  })

const find = <A, E, P>(submitter: Submitter, spec: CallSpec, id: unknown) =>
  Effect.gen(function* () {
    const { loop, outbox, store } = submitter
    const job = makeJob(spec, yield* Effect.context(), undefined, asOrigin(id))
    if (submitter.lifecycle.phase !== "open") return yield* new PoolClosed()
    const stored = redisId(job.publicId)
    const [status, labels] = yield* outbox.request(
      async () => [(await store.statuses([stored]))[0]!, await store.labels(stored)] as const
    )
    const [state, task] = status
    if (state === "gone") return Option.none()
    if (task !== spec.task) return yield* otherTask(job.publicId, task, spec.task)
    job.name = labels?.name ?? task
    job.key = labels?.key
    loop.step(() => submitter.attach(job, status))
    return job.state === "rejected" ? yield* new PoolClosed() : Option.some(handleFor<A, E, P>(job))
  })

/** Sends a command that acts on the whole group. */
const steer = (submitter: Submitter, send: () => Promise<void>) =>
  Effect.suspend(() => {
    const { lifecycle, outbox } = submitter
    if (lifecycle.phase !== "releasing" && lifecycle.phase !== "closed") return outbox.request(send)
    const detail = "The pool is closed, so it can no longer pause, resume or limit the group. Use a pool that is open."
    return Effect.fail(new BackendError({ reason: "closed", detail }))
  })

const steering = (submitter: Submitter): Pick<BullPool<never>, StartControls> => {
  const { store } = submitter
  const pause = steer(submitter, () => store.pause())
  return {
    pause,
    pauseFor: (duration) =>
      Effect.suspend(() => {
        const millis = check.millis("duration", duration)
        if (millis === Infinity) return pause
        const whole = storedDelay("duration", millis)
        return steer(submitter, () => store.pauseFor(whole))
      }),
    resume: steer(submitter, () => store.resume()),
    setRateLimit: (limit) =>
      Effect.flatMap(
        check.typed(() => storedRateLimit(rateLimitsOf(limit))),
        (rate) => steer(submitter, () => store.setRateLimit(rate))
      )
  }
}

/** `BullPool.make`. */
export const bullPool = <Tasks extends Task.Any>(
  group: TaskGroup.Any,
  options: unknown
): Effect.Effect<BullPool<Tasks>, BackendError, Scope.Scope> =>
  unopened(
    Effect.gen(function* () {
      const [redis, given] = redisSettings(options, commonOptionNames)
      const settings = commonSettings({ ...given, rateLimit: given.rateLimit === false ? undefined : given.rateLimit })
      if (settings.metrics?.byTenant === true)
        check.invalid("metrics.byTenant", "false on Redis, where jobs have no tenant", true)
      const rateLimit = storedRateLimit(settings.rateLimits)
      storedRetry(settings.retry)

      const connections = yield* Scope.fork(yield* Effect.scope)
      const disconnect = Scope.close(connections, Exit.void)
      const { listen, store } = yield* Effect.gen(function* () {
        const store = yield* openStore(redis, group)
        if (given.rateLimit !== undefined) yield* store.call(() => store.setRateLimit(rateLimit))
        return { store, listen: yield* openListener(store) }
      }).pipe(
        Scope.provide(connections),
        Effect.onError(() => disconnect)
      )
      const core = yield* openCore(settings, 0, (fiber) => new Submitter(fiber, settings, store, listen))
      const submitter = core.executor
      const calls = new TaskCalls(core, group, jsonCodec)
      const { close, ...common } = control(core)
      const pool: BullPool<Tasks> = {
        ...taskSubmitter<Tasks, Failure, never>(calls),
        ...common,
        ...eventStreams(core),
        run: (task, payload, given) =>
          calls.effect(task, (spec) => Effect.suspend(() => run(spec, payload, withId(given)))),
        submit: (task, payload, given) => calls.effect(task, (spec) => submit(submitter, spec, payload, given)),
        job: (task, id) => calls.effect(task, (spec) => find(submitter, spec, id)),
        ...steering(submitter),
        close: (mode) => Effect.andThen(close(mode), disconnect)
      }
      return pool
    })
  )
