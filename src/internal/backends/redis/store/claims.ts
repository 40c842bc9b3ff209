import { randomUUID } from "node:crypto"
import { Job, type JobJson } from "bullmq"
import type { Redis } from "ioredis"
import { BLOCK_MILLIS } from "../connection/connections.ts"
import type { Connection } from "../connection/connection.ts"
import { isFull } from "../connection/problems.ts"
import { type StoredOutcome, STALLED } from "./format.ts"
import { parseJson, type Store, unlessGone } from "./store.ts"

/** A consumer's hold on a job. */
export interface Lock {
  readonly id: string
  readonly token: string
  /** BullMQ's count of the job's starts, this one included. */
  readonly starts: number
  /** From `performance.now`. */
  readonly takenAt: number
}

export interface Claim extends Lock {
  readonly task: string
  readonly data: unknown
  /** The `StoredOutcome` of an earlier attempt, unchecked. BullMQ's `progress` field holds it. */
  readonly lastOutcome: unknown
  /** When the job was submitted, on Redis's clock. */
  readonly timestamp: number
  /** How often the job has lost its consumer. */
  readonly stalls: number
  /** Set if the job must fail with this and not run: it was cancelled, or has stalled too often. */
  readonly failedReason: string | undefined
}

/** The answer to a request for a job: one, or how many milliseconds it is until there may be one. */
export type Next = Claim | number

export type Result = { readonly outcome: StoredOutcome } | { readonly failedReason: string; readonly stack: string }

/** How a job goes back to the queue. */
export interface PutBack {
  readonly begun: boolean
  /** When the job may be taken again, on Redis's clock. Without this it is first in the queue. */
  readonly due?: number | undefined
  readonly outcome?: StoredOutcome | undefined
}

/** How long a consumer that has gone silent still counts as live. */
const REGISTRATION_MILLIS = 5000

/** If this machine's clock is further than this from Redis's, a result's date is corrected. */
const MAX_SKEW_MILLIS = 250

const EXPIRE_LIMIT = 1000

/**
 * What one consumer does in Redis, through the backend interface that BullMQ's own `Worker` uses. That class would take a
 * refused write for the job's failure. Like those of `Store`, these methods are meant to be given to `call`.
 */
export class Claims {
  /** Whether jobs are parked for this consumer, because others lack their task. */
  hasParked = false
  private readonly store: Store
  private readonly tasks: ReadonlyArray<string>
  private readonly lockDuration: number
  private readonly wakeUps: Connection
  private readonly id = randomUUID()
  private tokens = 0
  private cursor = "0"

  constructor(store: Store, tasks: ReadonlyArray<string>, lockDuration: number) {
    this.store = store
    this.tasks = tasks
    this.lockDuration = lockDuration
    this.wakeUps = store.connections.open({ blocks: true })
  }

  private get backend() {
    return this.store.queue.getBackend()
  }

  /**
   * Subscribes to requests to stop a job, which `renew` would find later. It makes its own calls, and resolves once
   * subscribed. A full Redis 8 refuses to subscribe, and needs this consumer to free memory, so then it resolves at once
   * and keeps trying.
   */
  onStopRequest(listener: (id: string) => void): Promise<void> {
    const { connections, keys } = this.store
    return new Promise((resolve, reject) => {
      const prepare = (client: Redis) =>
        client
          .on("message", (_channel: string, id: string) => listener(id))
          .subscribe(`${keys.ours}stop`)
          .catch((error: unknown) => {
            if (isFull(error)) resolve()
            throw error
          })
      connections
        .open({ prepare })
        .call(async () => resolve())
        .catch(reject)
    })
  }

  /** Waits a short while for a job to be queued, and says whether one was. It makes its own call, and never rejects. */
  waitForJob(): Promise<boolean> {
    const { store, wakeUps } = this
    return wakeUps
      .call((client) => client.bzpopmin(`${store.keys.bull}marker`, BLOCK_MILLIS / 1000))
      .then(Boolean, () => wakeUps.sleep(BLOCK_MILLIS).then(() => false))
  }

  /** Passes on a wake-up that this consumer has no use for. */
  wakeAnother(): Promise<unknown> {
    return this.store.run("wake")
  }

  async take(): Promise<Next> {
    const token = `${this.id}:${this.tokens++}`
    const ask = () => this.afterUnparking(() => this.backend.moveToActive(token))
    const reply = await ask().catch(async (error: unknown) => {
      if (!isFull(error)) throw error
      return (await this.store.run("unblock")) === 0 ? undefined : ask()
    })
    return this.read(reply, token)
  }

  /** Records how a job ended, unless it is no longer this consumer's. With `takesNext`, it takes the next in the same step. */
  async finish(claim: Claim, result: Result, takesNext: boolean): Promise<Next> {
    const { backend, store } = this
    const { data, id, lastOutcome, task, token } = claim
    const job = new Job(store.queue, task, data, {}, id)
    const move = () =>
      "outcome" in result
        ? backend.moveToCompleted(job, result.outcome, false, token, takesNext)
        : backend.moveToFailed(job, result.failedReason, false, token, takesNext, {
            stacktrace: JSON.stringify([result.stack])
          })
    const moved = (takesNext ? this.afterUnparking(move) : move()).catch(unlessGone)
    const hasKey = (data as { key?: unknown } | null | undefined)?.key !== undefined
    if (hasKey || typeof lastOutcome === "object" || Math.abs(Date.now() - store.now()) > MAX_SKEW_MILLIS) {
      // By the next tick BullMQ has sent its command, and this one is right behind it.
      const sent = new Promise((resolve) => process.nextTick(resolve))
      const [, followed] = await Promise.all([moved, sent.then(() => store.run("finished", [id]))])
      // BullMQ's command is sent a second time, and so comes later, if Redis has forgotten its script.
      if (followed === 0) await store.run("finished", [id])
    }
    return this.read((await moved)?.result ?? undefined, token)
  }

  /** Undoes the start that taking a job counted. */
  unstart(lock: Lock): Promise<unknown> {
    return this.release(lock, { begun: false })
  }

  async putBack(lock: Lock, how: PutBack): Promise<void> {
    const { backend, store } = this
    const { id, token } = lock
    await this.release(lock, how)
    if (how.due === undefined) {
      await backend.moveJobFromActiveToWait(id, token).catch(unlessGone)
      // BullMQ tells no waiting consumer of a job with a priority that is put back.
      await this.wakeAnother()
    } else {
      // BullMQ ends a delay by the clock of whoever asks for a job. If this machine's is ahead, it must not retake the job.
      const now = store.now()
      await backend.moveToDelayed(id, Math.max(now, Date.now()), Math.max(0, how.due - now), token).catch(unlessGone)
    }
  }

  /** Offers a job to the consumers that have its task. Gives how long to wait for one, or 0 if the time is up. */
  park({ id, task, token }: Claim, wait: number): Promise<number | null> {
    return this.store.run("park", [id, token, task, wait, REGISTRATION_MILLIS])
  }

  markAlone({ id, token }: Lock): Promise<unknown> {
    return this.store.run("markAlone", [id, token])
  }

  /** Clears BullMQ's mark that a job must fail as stalled, unless it was running alone. Says whether it did. */
  async clearStalledFailure({ id, starts, token }: Lock): Promise<boolean> {
    return (await this.store.run("clearStalledFailure", [id, token, STALLED, starts - 1])) === 1
  }

  /** Stores the outcome of an unfinished job, in BullMQ's `progress` field. */
  storeOutcome({ id }: Lock, outcome: StoredOutcome): Promise<void> {
    return this.backend.updateProgress(id, outcome).catch(unlessGone)
  }

  storeProgress({ id, token }: Lock, json: string): Promise<unknown> {
    return this.store.run("progress", [id, token, json])
  }

  /** Whether Redis may have let this lock run out through no fault of its consumer. */
  mayHaveLapsed({ takenAt }: Lock): boolean {
    return this.store.connection.unavailableAt > takenAt
  }

  /** Gives, for each job, "" to carry on, "lost" for a lost lock, or the `failedReason` with which it must stop. */
  renew(locks: ReadonlyArray<Lock>): Promise<Array<string>> {
    const args = locks.flatMap((lock) => [lock.id, lock.token, this.mayHaveLapsed(lock) ? lock.starts : ""])
    return this.store.run("renew", [this.lockDuration, ...args])
  }

  /** The locks that Redis says this consumer holds. That includes the jobs in replies that were lost. */
  async locks(): Promise<Array<Lock>> {
    const found = await this.store.run<Array<[string, string, number, number]>>("locked", [this.id])
    // Redis dates a lock and a rate limit's window by two readings of its clock.
    const longest = this.lockDuration - 2
    return found.map(([id, token, starts, left]) => ({
      id,
      token,
      starts,
      takenAt: performance.now() - longest + left
    }))
  }

  /** Registers how many jobs this consumer can run. A consumer that is leaving no longer counts as having its tasks. */
  async register(slots: number, isLeaving: boolean): Promise<void> {
    const tasks = isLeaving ? [] : this.tasks
    this.hasParked = (await this.store.run("register", [this.id, slots, REGISTRATION_MILLIS, ...tasks])) === 1
  }

  /** Queues the jobs whose time has come, or whose key nobody has passed on. */
  async sweep(): Promise<void> {
    this.cursor = await this.store.run("sweep", [this.cursor])
  }

  /** Queues again the jobs whose lock has run out. */
  requeueStalled(maxStalls: number): Promise<unknown> {
    return this.backend.moveStalledJobsToWait().catch((error: unknown) => {
      if (!isFull(error)) throw error
      return this.store.run("requeueStalled", [maxStalls, STALLED])
    })
  }

  /** Drops the jobs that finished longer ago than `age`. */
  async expire(age: number): Promise<void> {
    const before = Math.max(0, Math.floor(this.store.now() - age))
    for (const state of ["completed", "failed"]) {
      // With nothing to drop, BullMQ's first write is an event, which a full Redis refuses.
      const drop = () =>
        this.backend.cleanJobsByState(state, before, EXPIRE_LIMIT).catch((error: unknown) => {
          if (!isFull(error)) throw error
        })
      while ((await drop())?.length === EXPIRE_LIMIT);
    }
  }

  private release({ id, starts, takenAt, token }: Lock, { begun, due, outcome }: PutBack): Promise<unknown> {
    const heldFor = Math.floor(performance.now() - takenAt)
    const json = outcome === undefined ? "" : JSON.stringify(outcome)
    return this.store.run("release", [id, token, begun ? "" : starts - 1, heldFor, json, due ?? ""])
  }

  /** Unparks a job, then calls `ask`. Both go in one write, so a consumer without the task seldom takes the job between. */
  private afterUnparking<A>(ask: () => Promise<A>): Promise<A> {
    if (!this.hasParked) return ask()
    const unparked = this.store.run("unpark", this.tasks).then((found) => void (this.hasParked = found === 1))
    return Promise.all([ask(), unparked]).then(([reply]) => reply)
  }

  private read(reply: ReadonlyArray<unknown> | undefined, token: string): Next {
    const [job, id, limitedFor, delayedUntil] = (reply ?? []) as [JobJson | null, string, number, number]
    // BullMQ compares a delay's end with this machine's clock.
    if (!job) return limitedFor || (delayedUntil ? Math.max(1, delayedUntil - Date.now()) : Infinity)
    return {
      id,
      token,
      starts: job.attemptsStarted,
      takenAt: performance.now(),
      task: job.name ?? "",
      data: parseJson(job.data),
      lastOutcome: job.progress,
      timestamp: job.timestamp,
      stalls: job.stalledCounter,
      failedReason: job.deferredFailure
    }
  }
}
