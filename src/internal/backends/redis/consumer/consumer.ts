import { randomUUID } from "node:crypto"
import type { Job as BullJob } from "bullmq"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import { type BackendError, InvalidOption, type WorkerStartFailed } from "../../../api/errors.ts"
import type * as Pool from "../../../api/pool.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import * as check from "../../../options/check.ts"
import { slotsMember } from "../../../model/origin.ts"
import { jsonCodec } from "../store/exits.ts"
import type { JobData, Report } from "../store/format.ts"
import { PausableWorker } from "./pausableWorker.ts"
import { inRealTime, Connections } from "../store/connections.ts"
import { lineName } from "../store/names.ts"
import { redisSettings, timerMillis } from "../store/options.ts"
import { openStore } from "../store/store.ts"
import { type DeliveryContext, type StopRequest, Delivery } from "./delivery.ts"

interface LocalPool extends Pick<Pool.Control, "stats">, Pick<DeliveryContext, "submit"> {
  readonly [slotsMember]: () => number
}

interface Settings {
  readonly lockDuration: number
  readonly stalledInterval: number
  readonly maxStalls: number
  readonly keepResults: number
  readonly gracePeriod: number
}

const MAINTAIN_MILLIS = 500

/** How long a consumer that has gone silent still counts towards the pool's size. */
const REGISTRATION_MILLIS = 10 * MAINTAIN_MILLIS

/** How long a consumer takes no jobs after a worker has failed to start. It doubles until a job succeeds. */
const FIRST_BACKOFF_MILLIS = 1000
const MAX_BACKOFF_MILLIS = 30_000

const CLEAN_MILLIS = 10_000
const CLEAN_LIMIT = 5000

/** However short `keepResults` is, a busy submitter has this long to hear of a result. */
const MIN_EVENT_MILLIS = 2000

const settingsOf = (given: check.Fields): Settings => ({
  lockDuration: check.optional("lockDuration", given.lockDuration, timerMillis) ?? 30_000,
  stalledInterval: check.optional("stalledInterval", given.stalledInterval, timerMillis) ?? 10_000,
  maxStalls: check.optional("maxStalls", given.maxStalls, check.naturalNumber) ?? 2,
  keepResults: check.optional("keepResults", given.keepResults, check.positiveMillis) ?? 3_600_000,
  gracePeriod: check.optional("gracePeriod", given.gracePeriod, check.millis) ?? 25_000
})

const optionNames = ["lockDuration", "stalledInterval", "maxStalls", "keepResults", "gracePeriod"]

/** Takes jobs from Redis, as many as the local pool can run, and stops those that it is told to or no longer holds. */
class Consumer {
  readonly worker: PausableWorker
  /** Opened when a running job may have to stop. */
  readonly reviewDue = Latch.makeUnsafe()
  private readonly id = randomUUID()
  private readonly shared: DeliveryContext
  private readonly pool: LocalPool
  private readonly settings: Settings
  private readonly deliveries = new Set<Delivery>()
  private leaving: "no" | "draining" | "now" = "no"
  private nextBackoff = FIRST_BACKOFF_MILLIS
  private backoffUntil = 0
  private cursor = "0"
  private lastWarning: string | undefined = undefined

  constructor(
    shared: Omit<DeliveryContext, "poolClosed" | "startFailed">,
    pool: LocalPool,
    settings: Settings,
    connection: Redis
  ) {
    const { store } = shared
    const keep = { age: settings.keepResults / 1000 }
    this.shared = {
      ...shared,
      poolClosed: () => void this.worker.pause(true),
      startFailed: (error) => this.backOff(error)
    }
    this.pool = pool
    this.settings = settings
    this.worker = new PausableWorker(store.queue.name, (job, token) => this.deliver(job, token!), {
      connection,
      prefix: store.connections.settings.prefix,
      autorun: false,
      concurrency: pool[slotsMember](),
      lockDuration: settings.lockDuration,
      stalledInterval: settings.stalledInterval,
      maxStalledCount: settings.maxStalls,
      removeOnComplete: keep,
      removeOnFail: keep,
      // So that it notices within a second when a wake-up was lost, or a rate limit removed.
      drainDelay: 1,
      maximumRateLimitDelay: 1000,
      runRetryDelay: MAINTAIN_MILLIS
    })
    this.worker.afterDeclining = () => store.run("wake")
    this.worker.afterJob = ({ data }) => {
      const key = (data as JobData | null)?.key
      return typeof key === "string" || typeof key === "number" ? store.run("next", [lineName(key)]) : undefined
    }
    this.worker.on("lockRenewalFailed", () => this.reviewDue.openUnsafe())
    this.worker.on("error", (error) => this.warn(store.connections.safe(error).message))
  }

  /** Follows the local pool's size and state, and lets in the jobs whose key nobody has passed on. */
  readonly maintain: Effect.Effect<void, BackendError> = Effect.suspend(() => {
    const { id, worker, pool } = this
    const { store } = this.shared
    return Effect.flatMap(pool.stats, ({ state }) => {
      const takesJobs = state === "running" && this.leaving === "no" && performance.now() >= this.backoffUntil
      const slots = takesJobs ? pool[slotsMember]() : 0
      void (slots === 0 ? worker.pause(true) : worker.resumeWith(slots))
      return store.call(async () => {
        const registered = store.run("register", [id, slots, REGISTRATION_MILLIS])
        const [cursor] = await Promise.all([store.run<string>("sweep", [this.cursor]), registered, store.heartbeat()])
        this.cursor = cursor
        this.lastWarning = undefined
      })
    })
  })

  /** BullMQ drops old results only as it records new ones. */
  readonly clean: Effect.Effect<unknown, BackendError> = Effect.suspend(() => {
    const { store } = this.shared
    const { keepResults } = this.settings
    return store.call(() =>
      Promise.all([
        store.queue.clean(keepResults, CLEAN_LIMIT, "completed"),
        store.queue.clean(keepResults, CLEAN_LIMIT, "failed"),
        store.trimEvents(Math.max(keepResults, MIN_EVENT_MILLIS))
      ])
    )
  })

  /** Asks Redis whether each running job may carry on. BullMQ stops no job whose lock is lost. */
  readonly review: Effect.Effect<void> = Effect.suspend(() => {
    const { store } = this.shared
    const deliveries = Array.from(this.deliveries)
    this.reviewDue.closeUnsafe()
    if (deliveries.length === 0) return Effect.void
    const locks = deliveries.flatMap(({ job, token }) => [job.id!, token])
    const asked = store.call(() => store.run<Array<string>>("checkLocks", locks), this.settings.lockDuration)
    return Effect.match(asked, {
      onSuccess: (answers) =>
        answers.forEach((answer, at) => {
          if (answer !== "") this.stop(deliveries[at]!, answer === "lost" ? answer : { failedReason: answer })
        }),
      // After that long without Redis, the locks have run out.
      onFailure: (error) => {
        if (error.reason === "unreachable") for (const delivery of deliveries) this.stop(delivery, "lost")
      }
    })
  })

  /** Lets running jobs finish for `gracePeriod`, then stops them and puts them back in the queue. */
  readonly leave: Effect.Effect<unknown> = Effect.suspend(() => {
    const { id, worker, settings, deliveries } = this
    const { store } = this.shared
    this.leaving = "draining"
    void worker.pause(true)
    const idle = Effect.promise(() => worker.untilIdle())
    const stopAll = Effect.sync(() => {
      this.leaving = "now"
      for (const delivery of deliveries) delivery.stop("leaving")
    })
    const left = Effect.andThen(idle, Effect.ignore(store.call(() => store.run("register", [id, 0]))))
    // While Redis is down, a request for the next job is never answered, and is not worth the grace period.
    const noJobs = Effect.repeat(Effect.sleep(store.connections.settings.unreachableAfter), {
      until: () => deliveries.size === 0
    })
    return Effect.timeoutOption(Effect.race(idle, noJobs), settings.gracePeriod).pipe(
      Effect.andThen(stopAll),
      Effect.andThen(Effect.timeoutOption(left, store.connections.settings.unreachableAfter)),
      inRealTime
    )
  })

  has(id: string): boolean {
    return Array.from(this.deliveries).some(({ job }) => job.id === id)
  }

  /** Logs a problem once, and not at each of BullMQ's tries. */
  warn(problem: string): void {
    if (problem === this.lastWarning || this.leaving === "now") return
    this.lastWarning = problem
    const line = Effect.logWarning(`The consumer of "${this.shared.group}" carries on after an error: ${problem}`)
    Effect.runForkWith(this.shared.context)(line)
  }

  /** Leaves the queue to other consumers for a while. Only a job makes a pool try a worker, so it then takes some again. */
  private backOff(error: WorkerStartFailed): void {
    const now = performance.now()
    void this.worker.pause(true)
    if (now < this.backoffUntil) return
    this.warn(`it has handed a job back, and takes none for ${this.nextBackoff / 1000} s. ${error.message}`)
    this.backoffUntil = now + this.nextBackoff
    this.nextBackoff = Math.min(2 * this.nextBackoff, MAX_BACKOFF_MILLIS)
  }

  private stop(delivery: Delivery, request: StopRequest): void {
    if (this.deliveries.has(delivery)) delivery.stop(request)
  }

  private async deliver(job: BullJob, token: string): Promise<Report> {
    const delivery = new Delivery(this.shared, job, token)
    if (this.leaving === "now") delivery.stop("leaving")
    this.deliveries.add(delivery)
    try {
      const report = await delivery.run()
      this.nextBackoff = FIRST_BACKOFF_MILLIS
      return report
    } finally {
      this.deliveries.delete(delivery)
    }
  }
}

const start = (group: TaskGroup.Any, pool: LocalPool, options: unknown) =>
  Effect.gen(function* () {
    const [redis, given] = redisSettings(options, optionNames)
    const settings = settingsOf(given)
    if (!(slotsMember in pool)) {
      const expected = "a pool on this machine, from TaskPool, ThreadPool or ProcessPool"
      return yield* Effect.die(new InvalidOption({ option: `${group.name}.Pool`, expected, received: "another pool" }))
    }
    const connections = new Connections(redis)
    const store = yield* openStore(connections, group.name)
    const subscriber = yield* connections.connect({ enableOfflineQueue: true, maxRetriesPerRequest: null })
    const connection = yield* connections.connect({ enableOfflineQueue: true, maxRetriesPerRequest: null })
    // After a failover, these would stay with the old server for as long as it does not hang up.
    store.onDisconnect(() => {
      for (const client of [subscriber, connection]) if (client.status === "ready") client.disconnect(true)
    })
    const codecs = new Map(group.tasks.map((task) => [task.name, jsonCodec(task)]))
    const shared = { group: group.name, store, codecs, context: yield* Effect.context<never>(), submit: pool.submit }
    const consumer = yield* Effect.acquireRelease(
      Effect.sync(() => new Consumer(shared, pool, settings, connection)),
      ({ worker }) =>
        Effect.promise(() => {
          connections.isShut = true
          return worker.close(true)
        })
    )
    subscriber.on("message", (_channel: string, id: string) => {
      if (consumer.has(id)) consumer.reviewDue.openUnsafe()
    })
    yield* connections.call(subscriber, () => subscriber.subscribe(store.stopChannel))
    yield* connections.call(connection, () => consumer.worker.waitUntilReady())

    const repeat = (wait: Effect.Effect<unknown>, task: Effect.Effect<unknown, BackendError>) =>
      Effect.andThen(wait, task).pipe(
        Effect.catch((error) => Effect.sync(() => consumer.warn(error.message))),
        Effect.forever,
        inRealTime,
        Effect.forkScoped
      )
    yield* repeat(Effect.timeoutOption(consumer.reviewDue.await, MAINTAIN_MILLIS), consumer.review)
    yield* repeat(Effect.sleep(MAINTAIN_MILLIS), consumer.maintain)
    yield* repeat(Effect.sleep(Math.min(Math.max(settings.keepResults, MAINTAIN_MILLIS), CLEAN_MILLIS)), consumer.clean)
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
