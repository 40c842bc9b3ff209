import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import type { BullPool, Failure } from "../../../api/bullPool.ts"
import { type BackendError, PoolClosed } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type * as Task from "../../../api/task.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { control, openCore } from "../../../calls/control.ts"
import { handleFor } from "../../../calls/handle.ts"
import { makeJob } from "../../../calls/single.ts"
import type { CallSpec } from "../../../calls/spec.ts"
import { eventStreams } from "../../../calls/streams.ts"
import { submitJob, withoutRepeat } from "../../../calls/submit.ts"
import { TaskCalls, taskSubmitter } from "../../../calls/tasks.ts"
import { unopened } from "../../../calls/unopened.ts"
import * as check from "../../../options/check.ts"
import { commonOptionNames, commonSettings } from "../../../options/pool.ts"
import { redisSettings } from "../connection/options.ts"
import { openStore } from "../engine/store.ts"
import { jsonCodec } from "../store/exits.ts"
import { GroupGauges } from "./gauges.ts"
import { checkRetryForm, storedRateLimit, storedRetry } from "./jobData.ts"
import { operations, steering } from "./operations.ts"
import { otherTask } from "./remoteJob.ts"
import { Submitter } from "./submitter.ts"

/** Gives the handle only once Redis has stored the job, which outlives this process from then on. */
const submit = <A, E, Refusal, P>(submitter: Submitter, spec: CallSpec, payload: unknown, options: unknown) =>
  Effect.withFiber((fiber) => {
    const job = makeJob(spec, fiber.context, payload, options)
    return Effect.flatMap(submitJob<A, E, Refusal, P>(job), (handle) =>
      Effect.flatMap(submitter.untilStored(job), (stored) =>
        // A job that was not stored has failed, with the reason for that.
        stored
          ? Effect.succeed(withoutRepeat(job, options, handle))
          : ((handle as Job.Job<unknown, unknown>).join as Effect.Effect<never, Refusal>)
      )
    )
  })

const find = <A, E, P>(submitter: Submitter, spec: CallSpec, id: unknown) =>
  Effect.gen(function* () {
    const { loop, outbox, store } = submitter
    let job = makeJob(spec, yield* Effect.context(), undefined, { id: check.string("id", id) })
    if (submitter.lifecycle.phase !== "open") return yield* new PoolClosed()
    const stored = yield* outbox.request(() => store.find(job.publicId, "always"))
    if (stored === undefined) return Option.none()
    if (stored.task !== spec.task) return yield* otherTask(job.publicId, stored.task, spec.task)
    job.name = stored.data?.name ?? stored.task
    job.key = stored.data?.key
    loop.step(() => void (job = submitter.attach(job, stored)))
    return job.state === "rejected" ? yield* new PoolClosed() : Option.some(handleFor<A, E, P>(job))
  })

const tenantConcurrency = (option: string, tenants: unknown): number => {
  if (typeof tenants === "function") check.invalid(option, "{ concurrency }, as Redis cannot store a function", tenants)
  const { concurrency } = check.fields(option, tenants, ["concurrency"])
  return check.bound("tenants.concurrency", concurrency, check.positiveInteger)
}

/** `BullPool.make`. */
export const bullPool = <Tasks extends Task.Any>(
  group: TaskGroup.Any,
  options: unknown
): Effect.Effect<BullPool<Tasks>, BackendError, Scope.Scope> =>
  unopened(
    Effect.gen(function* () {
      const [redis, given] = redisSettings(options, [...commonOptionNames, "tenants"])
      checkRetryForm(given)
      const settings = commonSettings({ ...given, rateLimit: given.rateLimit === false ? undefined : given.rateLimit })
      const rateLimit = storedRateLimit(settings.rateLimits)
      const concurrency = check.optional("tenants", given.tenants, tenantConcurrency)
      storedRetry(settings.retry)

      const connections = yield* Scope.fork(yield* Effect.scope)
      const disconnect = Scope.close(connections, Exit.void)
      const { gauges, listen, store } = yield* Effect.gen(function* () {
        const store = yield* openStore(redis, group)
        if (given.rateLimit !== undefined) yield* store.call(() => store.setRateLimit(rateLimit))
        if (concurrency !== undefined) yield* store.call(() => store.setTenantConcurrency(concurrency))
        const gauges = settings.metrics && new GroupGauges(store)
        if (gauges !== undefined) yield* store.call(() => gauges.refresh())
        return { store, gauges, listen: yield* store.listen() }
      }).pipe(
        Scope.provide(connections),
        Effect.onError(() => disconnect)
      )
      const core = yield* openCore(settings, 0, (fiber) => new Submitter(fiber, settings, store, listen, gauges))
      const submitter = core.executor
      const codecs = new Map(group.tasks.map((task) => [task.name, jsonCodec(task)]))
      const calls = new TaskCalls(core, group, (task) => codecs.get(task.name))
      const { close, ...common } = control(core)
      const pool: BullPool<Tasks> = {
        ...taskSubmitter<Tasks, Failure, never>(calls),
        ...common,
        ...eventStreams(core),
        submit: (task, payload, given) => calls.effect(task, (spec) => submit(submitter, spec, payload, given)),
        job: (task, id) => calls.effect(task, (spec) => find(submitter, spec, id)),
        ...steering(submitter),
        ...operations<Tasks>(submitter, calls, codecs),
        close: (mode) => Effect.andThen(close(mode), disconnect)
      }
      return pool
    })
  )
