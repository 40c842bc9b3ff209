// A named import that BullMQ 5 lacks would fail before the version is checked.
import * as BullMQ from "bullmq"
import type { Queue, WorkerOptions } from "bullmq"
import type { Redis } from "ioredis"
import { type Keys, redisId } from "./keys.ts"
import { type Script, scripts } from "./lua/scripts.ts"

/** What BullMQ needs to know of a consumer. */
export type StallOptions = Pick<WorkerOptions, "stalledInterval" | "maxStalledCount">

const command = (script: string) => `workpool:${script}`

export const defineScripts = (client: Redis): void => {
  for (const [script, lua] of scripts()) client.defineCommand(command(script), { numberOfKeys: 2, lua })
}

/** Rethrows all but BullMQ's errors for a job that is gone or is not the caller's, which have a numeric code. */
export const unlessGone = (error: unknown): undefined => {
  if (typeof Reflect.get(error as object, "code") !== "number") throw error
}

/** BullMQ's queue, and this package's scripts over its keys, on the latest client of a connection. */
export class Engine {
  readonly keys: Keys
  client!: Redis
  queue!: Queue
  /** The two arguments by which a script puts back the limits that Redis has lost. */
  memory: readonly [since: string, known: string] = ["", ""]
  private readonly stalls: StallOptions

  constructor(keys: Keys, stalls: StallOptions = {}) {
    this.keys = keys
    this.stalls = stalls
  }

  get backend(): ReturnType<Queue["getBackend"]> {
    return this.queue.getBackend()
  }

  /** Moves to a client that has the scripts. The connection is all that a queue holds. */
  use(client: Redis): Promise<unknown> {
    const { prefix, queue } = this.keys
    // BullMQ's check of the server's version needs the right to INFO, and its default backend is the program's to set.
    const options = { ...this.stalls, connection: client, prefix, skipVersionCheck: true }
    this.client = client
    this.queue = new BullMQ.Queue(queue, options, BullMQ.createRedisBackend)
    return this.queue.on("error", () => {}).waitUntilReady()
  }

  /** The ids that a job with this public id may have. One that BullMQ has made, as for a schedule, has its id as it is. */
  storedIds(id: string): Array<string> {
    const mayBeOwn = /^repeat:.+:\d+$|^(?!job-)[^:]+$/s.test(id) && !Object.hasOwn(this.queue.keys, id)
    return mayBeOwn ? [redisId(id), id] : [redisId(id)]
  }

  run<A = unknown>(script: Script, args: ReadonlyArray<string | number> = []): Promise<A> {
    const { bull, ours } = this.keys
    const send = Reflect.get(this.client, command(script)) as (args: ReadonlyArray<unknown>) => Promise<A>
    // A cluster runs a script only where all the keys that it declares are. These two never exist, so none runs while the
    // slot is being moved, and could find half of its keys. A node that was given as a plain server refuses them too.
    return send.call(this.client, [`${ours}none`, `${ours}nor`, bull, ours, ...this.memory, ...args])
  }
}
