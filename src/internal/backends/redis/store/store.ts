import { Queue } from "bullmq"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import { BackendError } from "../../../api/errors.ts"
import { type JobData, readJobData } from "./format.ts"
import type { Connections } from "./connections.ts"
import { lineName, queueName } from "./names.ts"
import { type Script, scripts } from "./scripts.ts"

export interface NewJob {
  readonly id: string
  readonly task: string
  /** A `JobData`, as JSON. */
  readonly data: string
  readonly key: JobData["key"]
  readonly priority: number
  readonly timestamp: number
}

/** Which jobs an ending applies to: the `end` script says what each means. */
export type Reach = "queued" | "unstarted" | "running"

export interface Ending {
  readonly id: string
  readonly failedReason: string
  readonly reach: Reach
  readonly timestamp: number
}

/** `text` is the latest report, if there is one. */
export type JobStatus = readonly [
  state: "gone" | "queued" | "running" | "retrying" | "finished",
  task: string,
  attempts: number,
  text: string
]

const command = (script: Script) => `workpool:${script}`

/** One group's queue in Redis. Every method is harmless to repeat, and is meant to be given to `call`. */
export class Store {
  readonly connections: Connections
  readonly queue: Queue
  readonly stopChannel: string
  /** As of the latest `heartbeat`. */
  paused = false
  slots = 0
  private readonly client: Redis
  private readonly prefixes: readonly [bull: string, ours: string]
  private clockOffset = 0

  constructor(connections: Connections, client: Redis, queue: Queue) {
    this.connections = connections
    this.client = client
    this.queue = queue
    this.prefixes = [queue.toKey(""), `${queue.qualifiedName}/workpool:`]
    this.stopChannel = `${this.prefixes[1]}stop`
    for (const [script, lua] of scripts()) client.defineCommand(command(script), { numberOfKeys: 0, lua })
  }

  call<A>(send: () => Promise<A>, unreachableAfter?: number): Effect.Effect<A, BackendError> {
    return this.connections.call(this.client, send, unreachableAfter)
  }

  /** Its connection is the one that notices a server that has gone silent, or has become a replica. */
  onDisconnect(listener: () => void): void {
    this.client.on("close", listener)
  }

  /** The time on Redis's clock, so that machines whose clocks differ agree on a deadline. */
  now(): number {
    return Math.round(performance.now() + this.clockOffset)
  }

  run<A = unknown>(script: Script, args: ReadonlyArray<string | number> = []): Promise<A> {
    const send = Reflect.get(this.client, command(script)) as (args: ReadonlyArray<unknown>) => Promise<A>
    return send.call(this.client, [...this.prefixes, ...args])
  }

  async heartbeat(): Promise<void> {
    const sent = performance.now()
    const [time, paused, slots] = await this.run<[number, number, number]>("heartbeat")
    // Redis read its clock at some time during the call. An estimate that fits that is kept, so a slow call spoils none.
    this.clockOffset = Math.min(Math.max(this.clockOffset, time - performance.now()), time + 1 - sent)
    this.paused = paused === 1
    this.slots = slots
  }

  add(jobs: ReadonlyArray<NewJob>): Promise<unknown> {
    const args: Array<string | number> = []
    for (const { data, id, key, priority, task, timestamp } of jobs) {
      args.push(id, task, data, priority, timestamp, key === undefined ? "" : lineName(key))
    }
    return this.run("add", args)
  }

  /** One script, so that no consumer takes a job that is about to be ended. */
  end(endings: ReadonlyArray<Ending>): Promise<unknown> {
    const args = endings.flatMap(({ failedReason, id, reach, timestamp }) => [id, failedReason, reach, timestamp])
    return this.run("end", args)
  }

  /** Drops the events, and the results in them, that are older than `age`. BullMQ drops them only by their number. */
  trimEvents(age: number): Promise<unknown> {
    return this.client.xtrim(this.queue.toKey("events"), "MINID", Math.max(0, Math.floor(this.now() - age)))
  }

  look(ids: ReadonlyArray<string>): Promise<Array<JobStatus>> {
    return this.run("look", ids)
  }

  /** The name and key of a stored job, if they can be read. */
  async labels(id: string): Promise<Pick<JobData, "name" | "key"> | undefined> {
    const data = await this.client.hget(this.queue.toKey(id), "data")
    const order = readJobData(Result.getOrUndefined(Result.try((): unknown => JSON.parse(data ?? ""))))
    return order instanceof BackendError ? undefined : order
  }

  async setPriority(id: string, priority: number): Promise<void> {
    try {
      await this.queue.getBackend().changePriority(id, priority)
    } catch (error) {
      const isGone = Reflect.get(error as object, "code") === -1
      if (!isGone) throw error
    }
  }
}

/** Connects, and fails if Redis cannot be reached. */
export const openStore = (connections: Connections, group: string): Effect.Effect<Store, BackendError, Scope.Scope> =>
  Effect.gen(function* () {
    const client = yield* connections.connect()
    // A queue that failed to start stays failed, so each try makes its own. The connection is all that one holds.
    const queue = yield* connections.call(client, async () => {
      const made = new Queue(queueName(group), { connection: client, prefix: connections.settings.prefix })
      made.on("error", () => {})
      await made.waitUntilReady()
      return made
    })
    const store = new Store(connections, client, queue)
    yield* store.call(() => store.heartbeat())
    return store
  })
