import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import * as Scope from "effect/Scope"
import { type BackendError, InvalidOption } from "../../../api/errors.ts"
import type * as Pool from "../../../api/pool.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { slotsMember } from "../../../model/origin.ts"
import * as check from "../../../options/check.ts"
import { keepResultsOf } from "../../../options/pool.ts"
import { oneLine, quote } from "../../../util/text.ts"
import { describeThrown } from "../../../util/thrown.ts"
import { logWarning } from "../../../util/log.ts"
import { calling, inRealTime } from "../connection/connections.ts"
import { redisSettings, timerMillis } from "../connection/options.ts"
import { isFinal } from "../connection/problems.ts"
import { openStore } from "../engine/store.ts"
import { jsonCodec } from "../store/exits.ts"
import type { Claim, Claims, Next, Ref, Store } from "../store/store.ts"
import { Delivery, type DeliveryContext } from "./delivery.ts"
import { Health } from "./health.ts"
import { Intake, type Receiver } from "./intake.ts"
import { Isolation } from "./isolation.ts"

interface LocalPool extends Pick<Pool.Control, "stats">, Pick<DeliveryContext, "submit"> {
  readonly [slotsMember]: () => number
}

const MAINTAIN_MILLIS = 500
const EXPIRE_MILLIS = 2000

/** How long after trouble with Redis the live consumers get to renew their locks, and a late command to arrive. */
const RECOVERY_MILLIS = 2000

const settingsOf = (given: check.Fields) => ({
  lockDuration: check.optional("lockDuration", given.lockDuration, timerMillis) ?? 30_000,
  stalledInterval: check.optional("stalledInterval", given.stalledInterval, timerMillis) ?? 10_000,
  maxStalls: check.optional("maxStalls", given.maxStalls, check.naturalNumber) ?? 2,
  keepResults: keepResultsOf(given.keepResults, check.positiveMillis),
  gracePeriod: check.optional("gracePeriod", given.gracePeriod, check.millis) ?? 25_000,
  waitForTask: check.optional("waitForTask", given.waitForTask, timerMillis) ?? 30_000
})

type Settings = ReturnType<typeof settingsOf>

/** Takes jobs from Redis, as many as the local pool can run, and stops one that is cancelled or whose lock is lost. */
class Consumer implements Receiver {
  readonly intake: Intake
  /** Opened when a running job may have to stop, so that `renewLocks` runs at once. */
  readonly renewalDue = Latch.makeUnsafe()
  private readonly shared: DeliveryContext
  private readonly store: Store
  private readonly claims: Claims
  private readonly pool: LocalPool
  private readonly settings: Settings
  private readonly deliveries = new Set<Delivery>()
  private readonly isolation: Isolation
  /** The local pool's slots, or 0 while that pool takes no jobs. */
  private slots = 0
  private leaving: "no" | "draining" | "now" = "no"
  private renewedAt = 0
  private reclaimedAt = -Infinity
  private lastWarning: string | undefined = undefined

  constructor(
    shared: Pick<DeliveryContext, "group" | "store" | "claims" | "context" | "codecs">,
    pool: LocalPool,
    settings: Settings
  ) {
    this.shared = {
      ...shared,
      waitForTask: settings.waitForTask,
      health: new Health((problem) => this.warn(problem)),
      submit: pool.submit,
      poolClosed: () => void (this.slots = 0),
      sendUntilAccepted: (claim, send) => this.sendUntilAccepted(claim, send)
    }
    this.store = shared.store
    this.claims = shared.claims
    this.pool = pool
    this.settings = settings
    this.intake = new Intake(this.store.connection, this.claims, this)
    this.isolation = new Isolation(this.shared, this.intake, settings)
  }

  capacity(): number {
    return this.isolation.isOn ? 0 : this.offered
  }

  async deliver(claim: Claim, wantsNext: () => boolean): Promise<Next | undefined> {
    const delivery = new Delivery(this.shared, claim, wantsNext)
    this.deliveries.add(delivery)
    try {
      if (this.isolation.mayRequeue(claim) && (await this.isolation.requeue(claim))) return undefined
      if (this.leaving === "now" || this.isolation.isOn) delivery.stop("handBack")
      else if (this.isolation.isNeeded(claim)) await this.isolation.begin(delivery)
      return await delivery.run()
    } catch (error) {
      this.warn(`job ${quote(claim.id)} was not recorded, and will run again. ${describeThrown(error)}`)
      return Infinity
    } finally {
      this.deliveries.delete(delivery)
      if (this.isolation.ended(delivery)) this.intake.resume()
    }
  }

  /** Logs an error that is final. An outage is logged by `maintain`, once it has lasted. */
  failed(error: BackendError): void {
    if (isFinal(error)) this.warn(error.message)
  }

  /** Follows the local pool's size and state, and registers them in Redis. */
  readonly maintain: Effect.Effect<void, BackendError> = Effect.suspend(() => {
    const { claims, intake, pool, store } = this
    const announce = store.call(async () => {
      const { offered } = this
      await Promise.all([claims.register(offered, this.leaving !== "no"), claims.sweep(), store.heartbeat()])
      this.shared.health.hasPeers = store.group.slots > offered
      this.lastWarning = undefined
    })
    return pool.stats.pipe(
      Effect.map(({ state }) => (this.slots = state === "running" ? pool[slotsMember]() : 0)),
      Effect.andThen(announce),
      Effect.andThen(this.reclaim),
      Effect.map(() => intake.resume())
    )
  })

  readonly expire: Effect.Effect<void, BackendError> = Effect.suspend(() => this.store.call(() => this.claims.expire()))

  /** A lock that ran out while Redis was in trouble says nothing about its consumer, which must get to renew it first. */
  readonly requeueStalled: Effect.Effect<unknown> = Effect.suspend(() => {
    const { connection } = this.store
    if (performance.now() - connection.unavailableAt < RECOVERY_MILLIS) return Effect.void
    const once = this.store.call(() => this.claims.requeueStalled(), 0)
    return Effect.catch(once, (error) => Effect.sync(() => this.failed(error)))
  })

  /** Renews the locks, and stops the jobs that may not carry on. */
  readonly renewLocks: Effect.Effect<void> = Effect.suspend(() => {
    const { claims, settings, store } = this
    const deliveries = Array.from(this.deliveries)
    this.renewalDue.closeUnsafe()
    if (deliveries.length === 0) return Effect.void
    const sent = performance.now()
    const asked = store.call(() => claims.renew(deliveries.map(({ claim }) => claim)), 0)
    return Effect.match(asked, {
      onSuccess: (answers) => {
        this.renewedAt = sent
        answers.forEach((answer, at) => {
          if (answer !== undefined) deliveries[at]!.stop(answer)
        })
      },
      // A Redis that refuses commands gives the job to no other consumer. An unreachable one may, once the lock expires.
      onFailure: ({ reason }) => {
        const { unreachableAfter } = store.connections.settings
        const limit = Math.max(settings.lockDuration, reason === "refused" ? unreachableAfter : 0)
        for (const delivery of deliveries) {
          if (performance.now() - Math.max(this.renewedAt, delivery.claim.takenAt) > limit) delivery.stop("lost")
        }
      }
    })
  })

  /** Lets running jobs finish for `gracePeriod`, then stops them and puts them back in the queue. */
  readonly leave: Effect.Effect<unknown> = Effect.suspend(() => {
    const { claims, deliveries, intake, settings, store } = this
    this.leaving = "draining"
    const stopAll = Effect.sync(() => {
      this.leaving = "now"
      for (const delivery of deliveries) delivery.stop("handBack")
    })
    // The heartbeat sets the expiry of the events, which hold copies of the last results.
    const signOff = store.call(() => Promise.all([claims.register(0, true), store.heartbeat()]))
    const left = Effect.all([intake.idle.await, this.reclaim, signOff])
    return Effect.timeoutOption(intake.idle.await, settings.gracePeriod).pipe(
      Effect.andThen(stopAll),
      Effect.andThen(Effect.timeoutOption(Effect.ignore(left), store.connections.settings.unreachableAfter)),
      inRealTime
    )
  })

  has(ref: Ref): boolean {
    return Array.from(this.deliveries).some(({ claim }) => claim.ref === ref)
  }

  /** Logs a problem once, and not at each try. */
  warn(problem: string): void {
    if (problem === this.lastWarning || this.leaving === "now") return
    this.lastWarning = problem
    const line = `The consumer of ${quote(this.shared.group)} carries on after an error: ${oneLine(problem, 1000)}`
    Effect.runForkWith(this.shared.context)(logWarning(line))
  }

  private get offered(): number {
    return this.leaving === "no" ? this.shared.health.allows(this.slots) : 0
  }

  /** Hands back the jobs that Redis gave to this consumer in replies that never came. */
  private readonly reclaim: Effect.Effect<void, BackendError> = Effect.suspend(() => {
    const { claims, store } = this
    if (this.reclaimedAt >= store.connection.lostAt + RECOVERY_MILLIS) return Effect.void
    return store.call(async () => {
      const began = performance.now()
      const locks = await claims.locks()
      // Lets the jobs of earlier replies, which are still passing through promises, reach `deliveries`.
      await new Promise((resolve) => setImmediate(resolve))
      const known = new Set(Array.from(this.deliveries, ({ claim }) => `${claim.ref} ${claim.token}`))
      for (const lock of locks)
        if (!known.has(`${lock.ref} ${lock.token}`)) await claims.putBack(lock, { begun: false })
      this.reclaimedAt = began
    })
  })

  /** Retries a command about a job through any outage, so that its outcome is not lost, unless this consumer is leaving. */
  private async sendUntilAccepted<A>(claim: Claim, send: () => Promise<A>): Promise<A> {
    const { claims, store } = this
    const locked = () => (claims.mayHaveLapsed(claim) ? claims.renew([claim]).then(send) : send())
    for (;;) {
      try {
        return await store.connection.call(locked)
      } catch (error) {
        if (isFinal(error as BackendError) || this.leaving !== "no") throw error
        await store.connection.sleep(RECOVERY_MILLIS)
      }
    }
  }
}

const start = (group: TaskGroup.Any, pool: LocalPool, options: unknown) =>
  Effect.gen(function* () {
    const [redis, given] = redisSettings(options, Object.keys(settingsOf({})))
    const settings = settingsOf(given)
    const { lockDuration, stalledInterval } = settings
    const keepResults = Math.min(settings.keepResults.succeeded, settings.keepResults.failed)
    if (!(slotsMember in pool)) {
      const expected = "a pool on this machine, from TaskPool, ThreadPool or ProcessPool"
      return yield* Effect.die(new InvalidOption({ option: `${group.name}.Pool`, expected, received: "another pool" }))
    }
    const store = yield* openStore(redis, group, settings)
    const codecs = new Map(group.tasks.filter((task) => !task.stream).map((task) => [task.name, jsonCodec(task)]))
    const claims = store.claims([...codecs.keys()], settings)
    const context = yield* Effect.context<never>()
    const consumer = new Consumer({ group: group.name, store, claims, codecs, context }, pool, settings)
    yield* calling(() => claims.onStopRequest((ref) => consumer.has(ref) && consumer.renewalDue.openUnsafe()))

    const repeat = (task: Effect.Effect<unknown, BackendError>, wait: Effect.Effect<unknown>) =>
      Effect.catch(task, (error) => Effect.sync(() => consumer.warn(error.message))).pipe(
        Effect.andThen(wait),
        Effect.forever,
        inRealTime,
        Effect.forkScoped
      )
    const renewEvery = Math.min(MAINTAIN_MILLIS, lockDuration / 4)
    yield* repeat(consumer.renewLocks, Effect.timeoutOption(consumer.renewalDue.await, renewEvery))
    yield* repeat(Effect.delay(consumer.maintain, MAINTAIN_MILLIS), Effect.void)
    yield* repeat(consumer.requeueStalled, Effect.sleep(stalledInterval))
    yield* repeat(consumer.expire, Effect.sleep(Math.min(Math.max(keepResults, MAINTAIN_MILLIS), EXPIRE_MILLIS)))
    yield* Effect.forkScoped(consumer.intake.run)
    yield* Effect.addFinalizer(() => consumer.leave)
    yield* consumer.maintain
  })

/** `BullWorker.layer`. */
export const consume = (
  group: TaskGroup.Any,
  pool: unknown,
  options: unknown
): Effect.Effect<void, BackendError, Scope.Scope> =>
  Effect.gen(function* () {
    const scope = yield* Scope.fork(yield* Effect.scope, "sequential")
    yield* start(group, pool as LocalPool, options).pipe(
      Scope.provide(scope),
      Effect.onError((cause) => Scope.close(scope, Exit.failCause(cause)))
    )
  })
