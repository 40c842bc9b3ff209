import { Queue, type WorkerOptions } from "bullmq"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import { BackendError } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { calling, type Connections, openConnections } from "../connection/connections.ts"
import type { Connection } from "../connection/connection.ts"
import type { RedisSettings } from "../connection/options.ts"
import { type JobData, readJobData } from "./format.ts"
import { type Keys, keysOf, lineName } from "./names.ts"
import { type Script, scripts } from "./scripts.ts"
import { checkVersion } from "./version.ts"
import { logWarning } from "../../../util/log.ts"

export interface NewJob {
  readonly id: string
  readonly task: string
  /** A `JobData`, as JSON. */
  readonly data: string
  readonly key: JobData["key"]
  readonly priority: number
  readonly timestamp: number
  readonly delay: number
}

/** Which jobs a request to end applies to: the `end` script says what each means. */
export type Reach = "queued" | "unstarted" | "running"

export interface Ending {
  readonly id: string
  readonly failedReason: string
  readonly reach: Reach
  readonly timestamp: number
}

/** `outcome` is the latest `StoredOutcome` and `progress` the latest `StoredProgress`, as JSON. Either may be "". */
export type JobStatus = readonly [
  state: "gone" | "queued" | "running" | "retrying" | "finished",
  task: string,
  attempts: number,
  outcome: string,
  progress: string
]

export interface RateLimit {
  readonly limit: number
  readonly per: number
}

/** What BullMQ needs to know of a consumer. */
export type LockOptions = Pick<WorkerOptions, "lockDuration" | "stalledInterval" | "maxStalledCount">

/** How long events are kept. A submitter that misses one finds the result by its periodic check. */
const KEEP_EVENTS_MILLIS = 5000

const command = (script: Script) => `workpool:${script}`

/** Rethrows all but BullMQ's errors for a job that is gone or is not the caller's, which have a numeric code. */
export const unlessGone = (error: unknown): undefined => {
  if (typeof Reflect.get(error as object, "code") !== "number") throw error
}

/** One group's queue in Redis. Every method is harmless to repeat, and is meant to be given to `call`. */
export class Store {
  readonly connections: Connections
  readonly connection: Connection
  readonly keys: Keys
  /** BullMQ's queue, made anew for each client of the connection. */
  queue!: Queue
  /** The slots of all live consumers, as of the latest `heartbeat`. */
  slots = 0
  private paused = false
  private pausedUntil = 0
  private rateLimit: ReadonlyArray<string> = ["", ""]
  private client!: Redis
  private readonly firstArgs: ReadonlyArray<string>
  private clockOffset = 0

  constructor(connections: Connections, keys: Keys, locks: LockOptions) {
    this.connections = connections
    this.keys = keys
    // A cluster runs a script only where all the keys that it declares are. These two never exist, so none runs while the
    // slot is being moved, and could find half of its keys. A node that was given as a plain server refuses them too.
    this.firstArgs = [`${keys.ours}none`, `${keys.ours}nor`, keys.bull, keys.ours]
    const prepare = (client: Redis) => {
      for (const [script, lua] of scripts()) client.defineCommand(command(script), { numberOfKeys: 2, lua })
      this.client = client
      // The connection is all that a queue holds. Its check of the server's version needs the right to INFO.
      this.queue = new Queue(keys.queue, { ...locks, connection: client, prefix: keys.prefix, skipVersionCheck: true })
      return this.queue.on("error", () => {}).waitUntilReady()
    }
    this.connection = connections.open({ prepare })
  }

  call<A>(send: () => Promise<A>, retryFor?: number): Effect.Effect<A, BackendError> {
    return calling(() => this.connection.call(send, retryFor))
  }

  /** The time on Redis's clock, so that machines whose clocks differ agree on a deadline. */
  now(): number {
    return Math.round(performance.now() + this.clockOffset)
  }

  get isPaused(): boolean {
    return this.paused || this.now() < this.pausedUntil
  }

  run<A = unknown>(script: Script, args: ReadonlyArray<string | number> = []): Promise<A> {
    const send = Reflect.get(this.client, command(script)) as (args: ReadonlyArray<unknown>) => Promise<A>
    return send.call(this.client, [...this.firstArgs, ...args])
  }

  async heartbeat(): Promise<void> {
    const sent = performance.now()
    const [time, paused, pausedUntil, slots, ...rateLimit] = await this.run<
      [number, number, number, number, string, string]
    >("heartbeat", [...this.rateLimit, KEEP_EVENTS_MILLIS])
    // Redis read its clock at some time during the call. An estimate that fits that is kept, so a slow call spoils none.
    this.clockOffset = Math.min(Math.max(this.clockOffset, time - performance.now()), time + 1 - sent)
    this.paused = paused === 1
    this.pausedUntil = pausedUntil
    this.slots = slots
    this.rateLimit = rateLimit
  }

  add(jobs: ReadonlyArray<NewJob>): Promise<unknown> {
    const args: Array<string | number> = [...this.rateLimit]
    for (const { data, delay, id, key, priority, task, timestamp } of jobs) {
      args.push(id, task, data, priority, timestamp, key === undefined ? "" : lineName(key), delay)
    }
    return this.run("add", args)
  }

  /** Ends these jobs in one script, so that no consumer takes one that is about to be ended. */
  end(endings: ReadonlyArray<Ending>): Promise<unknown> {
    const args = endings.flatMap(({ failedReason, id, reach, timestamp }) => [id, failedReason, reach, timestamp])
    return this.run("end", args)
  }

  statuses(ids: ReadonlyArray<string>): Promise<Array<JobStatus>> {
    return this.run("statuses", ids)
  }

  /** The name and key of a stored job, if they can be read. */
  async labels(id: string): Promise<Pick<JobData, "name" | "key"> | undefined> {
    const data = readJobData(parseJson(await this.client.hget(this.queue.toKey(id), "data")))
    return data instanceof BackendError ? undefined : data
  }

  setPriority(id: string, priority: number): Promise<void> {
    return this.queue.getBackend().changePriority(id, priority).catch(unlessGone)
  }

  async pause(): Promise<void> {
    await this.queue.pause()
    this.paused = true
  }

  async pauseFor(millis: number): Promise<void> {
    this.pausedUntil = await this.run<number>("pauseFor", [millis])
  }

  async resume(): Promise<void> {
    await this.run("endPause")
    await this.queue.resume()
    this.paused = false
    this.pausedUntil = 0
  }

  async setRateLimit(rate: RateLimit | undefined): Promise<void> {
    await this.run("setRateLimit", rate === undefined ? [] : [rate.limit, rate.per])
    await this.heartbeat()
  }

  /** The server's `maxmemory-policy`, or nothing if the user may not run INFO. */
  async evictionPolicy(): Promise<string | undefined> {
    return /^maxmemory_policy:([\w-]+)/m.exec(await this.client.info("memory").catch(() => ""))?.[1]
  }
}

export const parseJson = (text: string | null): unknown =>
  Result.getOrUndefined(Result.try((): unknown => JSON.parse(text ?? "")))

/** Connects, and fails if Redis cannot be reached. */
export const openStore = (
  settings: RedisSettings,
  group: TaskGroup.Any,
  locks: LockOptions = {}
): Effect.Effect<Store, BackendError, Scope.Scope> =>
  Effect.gen(function* () {
    const keys = keysOf(group, settings)
    yield* checkVersion
    const store = new Store(yield* openConnections(settings, keys.bull), keys, locks)
    const [policy = "noeviction"] = yield* store.call(() => Promise.all([store.evictionPolicy(), store.heartbeat()]))
    if (policy !== "noeviction") {
      yield* logWarning(`Redis has the maxmemory-policy ${policy}, and may drop jobs. Set it to noeviction.`)
    }
    return store
  })
