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
import { seatsMember } from "../../../model/origin.ts"
import { jsonCodec } from "../store/exits.ts"
import type { Order, Report } from "../store/format.ts"
import { Intake } from "./pausableWorker.ts"
import { inRealTime, Link } from "../store/connections.ts"
import { lineName } from "../store/names.ts"
import { redisSettings, timerMillis } from "../store/options.ts"
import { openStore } from "../store/store.ts"
import { type Host, type Recall, Visit } from "./delivery.ts"

interface LocalPool extends Pick<Pool.Control, "stats">, Pick<Host, "submit"> {
  readonly [seatsMember]: () => number
}

interface Settings {
  readonly lockDuration: number
  readonly stalledInterval: number
  readonly maxStalls: number
  readonly keepResults: number
  readonly gracePeriod: number
}

const TEND_MILLIS = 500

/** How long a consumer that has gone silent still counts towards the pool's size. */
const ENROLMENT_MILLIS = 10 * TEND_MILLIS

/** How long a consumer takes no jobs after a worker has failed to start. It doubles until a job succeeds. */
const FIRST_REST_MILLIS = 1000
const MAX_REST_MILLIS = 30_000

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
  readonly intake: Intake
  /** Opened when a running job may have to stop. */
  readonly alarm = Latch.makeUnsafe()
  private readonly id = randomUUID()
  private readonly host: Host
  private readonly pool: LocalPool
  private readonly settings: Settings
  private readonly visits = new Set<Visit>()
  private leaving: "no" | "draining" | "now" = "no"
  private nextRest = FIRST_REST_MILLIS
  private restsUntil = 0
  private cursor = "0"
  private complaint: string | undefined = undefined

  constructor(host: Omit<Host, "poolClosed" | "startFailed">, pool: LocalPool, settings: Settings, connection: Redis) {
    const { store } = host
    const keep = { age: settings.keepResults / 1000 }
    this.host = { ...host, poolClosed: () => void this.intake.pause(true), startFailed: (error) => this.rest(error) }
    this.pool = pool
    this.settings = settings
    this.intake = new Intake(store.queue.name, (job, token) => this.visit(job, token!), {
      connection,
      prefix: store.link.settings.prefix,
      autorun: false,
      concurrency: pool[seatsMember](),
      lockDuration: settings.lockDuration,
      stalledInterval: settings.stalledInterval,
      maxStalledCount: settings.maxStalls,
      removeOnComplete: keep,
      removeOnFail: keep,
      // So that it notices within a second when a wake-up was lost, or a rate limit removed.
      drainDelay: 1,
      maximumRateLimitDelay: 1000,
      runRetryDelay: TEND_MILLIS
    })
    this.intake.afterDeclining = () => store.run("wake")
    this.intake.afterJob = ({ data }) => {
      const key = (data as Order | null)?.key
      return typeof key === "string" || typeof key === "number" ? store.run("next", [lineName(key)]) : undefined
    }
    this.intake.on("lockRenewalFailed", () => this.alarm.openUnsafe())
    this.intake.on("error", (error) => this.complain(store.link.safe(error).message))
  }

  /** Follows the local pool's size and state, and lets in the jobs whose key nobody has passed on. */
  readonly tend: Effect.Effect<void, BackendError> = Effect.suspend(() => {
    const { id, intake, pool } = this
    const { store } = this.host
    return Effect.flatMap(pool.stats, ({ state }) => {
      const takesJobs = state === "running" && this.leaving === "no" && performance.now() >= this.restsUntil
      const seats = takesJobs ? pool[seatsMember]() : 0
      void (seats === 0 ? intake.pause(true) : intake.resumeWith(seats))
      return store.call(async () => {
        const enrolled = store.run("enrol", [id, seats, ENROLMENT_MILLIS])
        const [cursor] = await Promise.all([store.run<string>("sweep", [this.cursor]), enrolled, store.pulse()])
        this.cursor = cursor
        this.complaint = undefined
      })
    })
  })

  /** BullMQ drops old results only as it records new ones. */
  readonly clean: Effect.Effect<unknown, BackendError> = Effect.suspend(() => {
    const { store } = this.host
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
    const { store } = this.host
    const visits = Array.from(this.visits)
    this.alarm.closeUnsafe()
    if (visits.length === 0) return Effect.void
    const locks = visits.flatMap(({ job, token }) => [job.id!, token])
    const asked = store.call(() => store.run<Array<string>>("verdicts", locks), this.settings.lockDuration)
    return Effect.match(asked, {
      onSuccess: (verdicts) =>
        verdicts.forEach((verdict, at) => {
          if (verdict !== "") this.recall(visits[at]!, verdict === "lost" ? verdict : { failedReason: verdict })
        }),
      // After that long without Redis, the locks have run out.
      onFailure: (error) => {
        if (error.reason === "unreachable") for (const visit of visits) this.recall(visit, "lost")
      }
    })
  })

  /** Lets running jobs finish for `gracePeriod`, then stops them and puts them back in the queue. */
  readonly leave: Effect.Effect<unknown> = Effect.suspend(() => {
    const { id, intake, settings, visits } = this
    const { store } = this.host
    this.leaving = "draining"
    void intake.pause(true)
    const idle = Effect.promise(() => intake.untilIdle())
    const stopAll = Effect.sync(() => {
      this.leaving = "now"
      for (const visit of visits) visit.stop("leaving")
    })
    const left = Effect.andThen(idle, Effect.ignore(store.call(() => store.run("enrol", [id, 0]))))
    // While Redis is down, a request for the next job is never answered, and is not worth the grace period.
    const noJobs = Effect.repeat(Effect.sleep(store.link.settings.patience), { until: () => visits.size === 0 })
    return Effect.timeoutOption(Effect.race(idle, noJobs), settings.gracePeriod).pipe(
      Effect.andThen(stopAll),
      Effect.andThen(Effect.timeoutOption(left, store.link.settings.patience)),
      inRealTime
    )
  })

  has(id: string): boolean {
    return Array.from(this.visits).some(({ job }) => job.id === id)
  }

  /** Logs a trouble once, and not at each of BullMQ's tries. */
  complain(trouble: string): void {
    if (trouble === this.complaint || this.leaving === "now") return
    this.complaint = trouble
    const line = Effect.logWarning(`The consumer of "${this.host.group}" carries on after an error: ${trouble}`)
    Effect.runForkWith(this.host.context)(line)
  }

  /** Leaves the queue to other consumers for a while. Only a job makes a pool try a worker, so it then takes some again. */
  private rest(error: WorkerStartFailed): void {
    const now = performance.now()
    void this.intake.pause(true)
    if (now < this.restsUntil) return
    this.complain(`it has handed a job back, and takes none for ${this.nextRest / 1000} s. ${error.message}`)
    this.restsUntil = now + this.nextRest
    this.nextRest = Math.min(2 * this.nextRest, MAX_REST_MILLIS)
  }

  private recall(visit: Visit, recall: Recall): void {
    if (this.visits.has(visit)) visit.stop(recall)
  }

  private async visit(job: BullJob, token: string): Promise<Report> {
    const visit = new Visit(this.host, job, token)
    if (this.leaving === "now") visit.stop("leaving")
    this.visits.add(visit)
    try {
      const report = await visit.run()
      this.nextRest = FIRST_REST_MILLIS
      return report
    } finally {
      this.visits.delete(visit)
    }
  }
}

const start = (group: TaskGroup.Any, pool: LocalPool, options: unknown) =>
  Effect.gen(function* () {
    const [redis, given] = redisSettings(options, optionNames)
    const settings = settingsOf(given)
    if (!(seatsMember in pool)) {
      const expected = "a pool on this machine, from TaskPool, ThreadPool or ProcessPool"
      return yield* Effect.die(new InvalidOption({ option: `${group.name}.Pool`, expected, received: "another pool" }))
    }
    const link = new Link(redis)
    const store = yield* openStore(link, group.name)
    const subscriber = yield* link.connect({ enableOfflineQueue: true, maxRetriesPerRequest: null })
    const connection = yield* link.connect({ enableOfflineQueue: true, maxRetriesPerRequest: null })
    // After a failover, these would stay with the old server for as long as it does not hang up.
    store.onDisconnect(() => {
      for (const client of [subscriber, connection]) if (client.status === "ready") client.disconnect(true)
    })
    const codecs = new Map(group.tasks.map((task) => [task.name, jsonCodec(task)]))
    const host = { group: group.name, store, codecs, context: yield* Effect.context<never>(), submit: pool.submit }
    const consumer = yield* Effect.acquireRelease(
      Effect.sync(() => new Consumer(host, pool, settings, connection)),
      ({ intake }) =>
        Effect.promise(() => {
          link.isShut = true
          return intake.close(true)
        })
    )
    subscriber.on("message", (_channel: string, id: string) => {
      if (consumer.has(id)) consumer.alarm.openUnsafe()
    })
    yield* link.call(subscriber, () => subscriber.subscribe(store.stopChannel))
    yield* link.call(connection, () => consumer.intake.waitUntilReady())

    const repeat = (wait: Effect.Effect<unknown>, chore: Effect.Effect<unknown, BackendError>) =>
      Effect.andThen(wait, chore).pipe(
        Effect.catch((error) => Effect.sync(() => consumer.complain(error.message))),
        Effect.forever,
        inRealTime,
        Effect.forkScoped
      )
    yield* repeat(Effect.timeoutOption(consumer.alarm.await, TEND_MILLIS), consumer.review)
    yield* repeat(Effect.sleep(TEND_MILLIS), consumer.tend)
    yield* repeat(Effect.sleep(Math.min(Math.max(settings.keepResults, TEND_MILLIS), CLEAN_MILLIS)), consumer.clean)
    yield* Effect.addFinalizer(() => consumer.leave)
    yield* consumer.tend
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
