import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import { BackendError, PoolClosed } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { handleFor } from "../../../calls/handle.ts"
import { run, submitTicket, ticketFor } from "../../../calls/single.ts"
import { taskMember, taskSubmitters } from "../../../calls/tasks.ts"
import { observe } from "../../../observers/observe.ts"
import * as check from "../../../options/check.ts"
import { jobFields, jobOptionNames } from "../../../options/job.ts"
import { closeMode, commonOptionNames, commonSettings } from "../../../options/pool.ts"
import { type Origin, originOption } from "../../../model/origin.ts"
import { awaitIdle, closeFromOutside } from "../../../scheduler/caller.ts"
import type { Spec } from "../../../model/job.ts"
import { jsonCodec } from "../store/exits.ts"
import { Link } from "../store/connections.ts"
import { openListener } from "./listener.ts"
import { redisId } from "../store/names.ts"
import { redisSettings } from "../store/options.ts"
import { storedRetry } from "./jobData.ts"
import { otherTask } from "./remoteJob.ts"
import { openStore } from "../store/store.ts"
import { Submitter } from "./submitter.ts"

type Call = (spec: Spec, input: unknown, options: unknown) => Effect.Effect<unknown, unknown>

const idOptionNames = [...jobOptionNames, "id"]

const asOrigin = (id: unknown) => {
  const origin: Origin = { id: check.string("id", id), attempts: 0, span: undefined }
  return { [originOption]: origin }
}

/** Gives a call the `id` option. */
const withId =
  (call: Call): Call =>
  (spec, payload, options) =>
    Effect.suspend(() => {
      const { id, ...others } = jobFields(options, idOptionNames)
      return call(spec, payload, id === undefined ? others : { ...others, ...asOrigin(id) })
    })

/** Gives the job only once Redis has it, so that it outlives this process from then on. */
const submit =
  (submitter: Submitter): Call =>
  (spec, payload, options) =>
    Effect.withFiber((fiber) => {
      const ticket = ticketFor(spec, fiber.context, payload, options)
      return Effect.tap(submitTicket(ticket), (job) =>
        Effect.flatMap(submitter.untilStored(ticket), (stored) => (stored ? Effect.void : job.join))
      )
    })

const find =
  (submitter: Submitter): Call =>
  (spec, id) =>
    Effect.gen(function* () {
      const { loop, outbox, store } = submitter
      const ticket = ticketFor(spec, yield* Effect.context(), undefined, asOrigin(id))
      if (!submitter.isOpen) return yield* new PoolClosed()
      const stored = redisId(ticket.publicId)
      const [sighting, labels] = yield* outbox.request(
        async () => [(await store.look([stored]))[0]!, await store.labels(stored)] as const
      )
      const [state, task] = sighting
      if (state === "gone") return Option.none()
      if (task !== spec.task) return yield* otherTask(ticket.publicId, task, spec.task)
      ticket.name = labels?.name ?? task
      ticket.key = labels?.key
      loop.step(() => submitter.attach(ticket, sighting))
      return ticket.state === "rejected" ? yield* ticket.exit : Option.some(handleFor(ticket))
    })

const setPaused = (submitter: Submitter, paused: boolean) =>
  Effect.suspend(() => {
    const { outbox, store } = submitter
    if (submitter.isDone) {
      const detail = "The pool is closed, so it can no longer pause or resume the group. Use a pool that is open."
      return Effect.fail(new BackendError({ reason: "closed", detail }))
    }
    return outbox.request(async () => {
      await (paused ? store.queue.pause() : store.queue.resume())
      store.paused = paused
    })
  })

/** `BullPool.make`. */
export const bullPool = (group: TaskGroup.Any, options: unknown): Effect.Effect<unknown, BackendError, Scope.Scope> =>
  Effect.gen(function* () {
    const [redis, given] = redisSettings(options, commonOptionNames)
    const settings = commonSettings({ ...given, rateLimit: given.rateLimit === false ? undefined : given.rateLimit })
    const { rateLimit } = settings
    storedRetry(settings.retry)

    const connections = yield* Scope.fork(yield* Effect.scope)
    const disconnect = Scope.close(connections, Exit.void)
    const { listen, store } = yield* Effect.gen(function* () {
      const store = yield* openStore(new Link(redis), group.name)
      if (rateLimit) yield* store.call(() => store.queue.setGlobalRateLimit(rateLimit.limit, Math.ceil(rateLimit.per)))
      if (given.rateLimit === false) yield* store.call(() => store.queue.removeGlobalRateLimit())
      return { store, listen: yield* openListener(store) }
    }).pipe(
      Scope.provide(connections),
      Effect.onError(() => disconnect)
    )
    const submitter = yield* Effect.acquireRelease(
      Effect.withFiber((fiber) => Effect.succeed(new Submitter(fiber, settings, store, listen))),
      (made) => made.finalize()
    )
    observe(submitter, settings, () => submitter.stats())

    const member = taskMember(submitter, settings, group, jsonCodec)
    return {
      ...taskSubmitters(member),
      run: member(withId(run), Effect.die),
      submit: member(withId(submit(submitter)), Effect.die),
      job: member(find(submitter), Effect.die),
      pause: setPaused(submitter, true),
      resume: setPaused(submitter, false),
      awaitIdle: awaitIdle(submitter),
      close: (mode: unknown) =>
        closeFromOutside(
          submitter,
          Effect.suspend(() => Effect.andThen(submitter.close(closeMode(mode)), disconnect))
        ),
      stats: Effect.sync(() => submitter.stats()),
      events: submitter.ledger.events.all(),
      outcomes: submitter.ledger.events.outcomes()
    }
  })
