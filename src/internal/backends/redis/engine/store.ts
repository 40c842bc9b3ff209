import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { constVoid } from "effect/Function"
import type { BackendError } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import type { Rate } from "../../../model/settings.ts"
import { logWarning } from "../../../util/log.ts"
import type { Connection } from "../connection/connection.ts"
import { calling, type Connections, openConnections } from "../connection/connections.ts"
import type { RedisSettings } from "../connection/options.ts"
import { unlessFull } from "../connection/problems.ts"
import type * as S from "../store/store.ts"
import { BullClaims } from "./claims.ts"
import { checkLayout, checkVersions } from "./compatibility.ts"
import { defineScripts, Engine, type StallOptions } from "./engine.ts"
import { openEvents } from "./events.ts"
import { type Keys, keysOf, redisId, redisPriority } from "./keys.ts"
import * as Pages from "./pages.ts"
import { addArguments, type Described, failedReason, storedJob } from "./records.ts"
import * as Schedules from "./schedules.ts"

/** How long events are kept. A submitter that misses one finds the result by its periodic check. */
const KEEP_EVENTS_MILLIS = 5000

/** How long a heartbeat goes on with upkeep that has piled up. */
const UPKEEP_MILLIS = 100

type Heartbeat = [
  time: number,
  since: string,
  slots: number,
  hasMore: number,
  stoppedSchedules: Array<[key: string, lastJob: string]>,
  rate: [limit: string, per: string, countsStarts: string],
  pause: [paused: string, until: string],
  tenants: [concurrency: string]
]

class BullStore implements S.Store {
  readonly connections: Connections
  readonly connection: Connection
  group: S.Group = { slots: 0, isPaused: false, rateLimit: undefined }
  readonly refOf = redisId
  readonly checkTicks = Schedules.checkTicks
  readonly engine: Engine
  private clockOffset = 0

  constructor(connections: Connections, keys: Keys, stalls: StallOptions) {
    this.connections = connections
    this.engine = new Engine(keys, stalls)
    this.connection = connections.open({ prepare: (client) => (defineScripts(client), this.engine.use(client)) })
  }

  call<A>(send: () => Promise<A>, retryFor?: number): Effect.Effect<A, BackendError> {
    return calling(() => this.connection.call(send, retryFor))
  }

  now(): number {
    return Math.round(performance.now() + this.clockOffset)
  }

  async heartbeat(): Promise<void> {
    const until = performance.now() + UPKEEP_MILLIS
    while ((await this.beat()) && performance.now() < until);
  }

  async has(refs: ReadonlyArray<S.Ref>): Promise<Array<boolean>> {
    return (await this.engine.run<Array<number>>("has", refs)).map(Boolean)
  }

  async add(jobs: ReadonlyArray<S.NewJob>): Promise<unknown> {
    // Redis may have been too full for the check when the store was opened.
    await checkLayout(this.engine)
    return this.engine.run("add", addArguments(jobs))
  }

  end(endings: ReadonlyArray<S.Ending>): Promise<unknown> {
    return this.engine.run(
      "end",
      endings.flatMap((each) => [each.ref, failedReason(each), each.reach, each.submittedAt])
    )
  }

  setPriority(ref: S.Ref, priority: number): Promise<unknown> {
    return this.engine.run("setPriority", [ref, redisPriority(priority)])
  }

  async read(refs: ReadonlyArray<S.Ref>, withData = "never"): Promise<Array<S.StoredJob | undefined>> {
    const found = await this.engine.run<Array<Described | null>>("read", [withData, ...refs])
    return found.map((job) => (job === null ? undefined : storedJob(job)))
  }

  async find(id: string, withData: "always" | "onceFinished"): Promise<S.StoredJob | undefined> {
    return (await this.read(this.engine.storedIds(id), withData)).find(Boolean)
  }

  listen(): ReturnType<S.Store["listen"]> {
    return openEvents(this.connections, this.engine.keys)
  }

  async counts(): Promise<S.Counts> {
    const [queued = 0, delayed = 0, running = 0, succeeded = 0, failed = 0, oldestQueuedFor = 0] =
      await this.engine.run<Array<number>>("counts")
    return { queued, delayed, running, succeeded, failed, oldestQueuedFor }
  }

  list(state: Job.State, task: string | undefined): S.Pages<ReadonlyArray<S.StoredJob>> {
    return Pages.list(this.engine, state, task)
  }

  retryFailed(task: string | undefined, id: string | undefined): S.Pages<number> {
    return Pages.retryFailed(this.engine, task, id)
  }

  clear(error: unknown): S.Pages<number> {
    return Pages.clear(this.engine, error)
  }

  schedule(name: string, ticks: S.Ticks, job: S.Template): Promise<unknown> {
    return Schedules.upsert(this.engine, name, ticks, job)
  }

  unschedule(name: string): Promise<boolean> {
    return Schedules.remove(this.engine, name)
  }

  async pauseFor(millis: number): Promise<void> {
    await this.engine.run("pauseFor", [millis === Infinity ? "" : millis])
    // BullMQ tells its own listeners of the pause, unless Redis is full.
    if (millis === Infinity) await this.engine.queue.pause().catch(unlessFull)
    await this.beat()
  }

  async resume(): Promise<void> {
    await this.engine.run("endPause")
    await this.engine.queue.resume()
    await this.beat()
  }

  async setRateLimit(rate: Rate | undefined): Promise<void> {
    await this.engine.run("setLimit", ["rate", rate?.limit ?? "", rate?.per ?? "", rate?.countsStarts ? 1 : ""])
    await this.beat()
  }

  async setTenantConcurrency(concurrency: number): Promise<void> {
    await this.engine.run("setLimit", ["tenants", concurrency === Infinity ? "" : concurrency])
    await this.beat()
  }

  claims(tasks: ReadonlyArray<string>, settings: S.ConsumerSettings): S.Claims {
    return new BullClaims(this, this.engine, tasks, settings)
  }

  /** Reads the group's state, and says whether upkeep is left to do. */
  private async beat(): Promise<boolean> {
    const { engine } = this
    const sent = performance.now()
    const reply = await engine.run<Heartbeat>("heartbeat", [KEEP_EVENTS_MILLIS])
    const [time, since, slots, hasMore, stoppedSchedules, rate, pause, tenants] = reply
    // Redis read its clock at some time during the call. An estimate that fits that is kept, so a slow call spoils none.
    this.clockOffset = Math.min(Math.max(this.clockOffset, time - performance.now()), time + 1 - sent)
    engine.memory = [since, JSON.stringify([time, { rate, pause, tenants }])]
    const isPaused = () => pause[0] !== "" || this.now() < Number(pause[1])
    this.group = {
      slots,
      rateLimit:
        rate[0] === "" ? undefined : { limit: Number(rate[0]), per: Number(rate[1]), countsStarts: rate[2] !== "" },
      get isPaused() {
        return isPaused()
      }
    }
    // One that fails is found again by the next heartbeat.
    for (const [key, lastJob] of stoppedSchedules) Schedules.makeNext(engine, key, lastJob).catch(constVoid)
    return hasMore === 1
  }
}

/** The server's `maxmemory-policy`, or nothing if the user may not run INFO. */
const evictionPolicy = async ({ client }: Engine) =>
  /^maxmemory_policy:([\w-]+)/m.exec(await client.info("memory").catch(() => ""))?.[1]

/** Connects, and fails if Redis cannot be reached. A consumer gives its settings. */
export const openStore = (
  settings: RedisSettings,
  group: TaskGroup.Any,
  consumer?: S.ConsumerSettings
): Effect.Effect<S.Store, BackendError, Scope.Scope> =>
  Effect.gen(function* () {
    const keys = keysOf(group, settings)
    yield* checkVersions
    const stalls = consumer && { stalledInterval: consumer.stalledInterval, maxStalledCount: consumer.maxStalls }
    const store = new BullStore(yield* openConnections(settings, keys.bull), keys, stalls ?? {})
    const policy = yield* store.call(async () => {
      // A server that wants a password takes a script for an attack, and would not say what it lacks.
      await store.engine.client.time()
      // A full Redis needs its consumers, to free memory.
      await checkLayout(store.engine).catch(unlessFull)
      return (await Promise.all([evictionPolicy(store.engine), store.heartbeat()]))[0]
    })
    if (policy !== undefined && policy !== "noeviction") {
      yield* logWarning(`Redis has the maxmemory-policy ${policy}, and may drop jobs. Set it to noeviction.`)
    }
    return store
  })
