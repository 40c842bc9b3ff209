import { randomBytes } from "node:crypto"
import { hostname } from "node:os"
import { Job } from "bullmq"
import { constVoid } from "effect/Function"
import type { Redis } from "ioredis"
import type { Connection } from "../connection/connection.ts"
import { BLOCK_MILLIS } from "../connection/connections.ts"
import { isFull, unlessFull } from "../connection/problems.ts"
import { parseJson, readJobData, type StoredOutcome } from "../store/format.ts"
import { escape } from "../store/names.ts"
import type { Claim, Claims, ConsumerSettings, End, Lock, Next, PutBack, Ref, Result, Store } from "../store/store.ts"
import { type Engine, unlessGone } from "./engine.ts"
import { publicId } from "./keys.ts"
import { failedReason, failureFields, ifReadable, parseEnd, shownAs, STALLED } from "./records.ts"
import { type Answer, Requests } from "./requests.ts"
import { makeNext } from "./schedules.ts"

interface BullClaim extends Claim {
  /** The `failedReason` of a job that has `mustFail`. */
  readonly markedReason: string | null
  /** Whether BullMQ's finishing of the job leaves anything undone. */
  readonly needsTidying: boolean
}

/** How long a consumer that has gone silent still counts as live. */
const REGISTRATION_MILLIS = 5000

/** If this machine's clock is further than this from Redis's, a result's date is corrected. */
const MAX_SKEW_MILLIS = 250

const EXPIRE_LIMIT = 1000

/** The first arguments of a script that may undo the job's start. */
const releasing = ({ ref, starts, takenAt, token }: Lock, begun: boolean) => [
  ref,
  token,
  begun ? "" : starts - 1,
  Math.floor(performance.now() - takenAt)
]

/** BullMQ's `Worker` would take a refused write for the job's failure, so this uses the backend interface beneath it. */
export class BullClaims implements Claims {
  private readonly store: Store
  private readonly engine: Engine
  private readonly tasks: ReadonlyArray<string>
  private readonly settings: ConsumerSettings
  private readonly wakeUps: Connection
  private readonly requests: Requests
  private readonly name = `${escape(hostname())}-${process.pid}-${randomBytes(4).toString("hex")}`
  private tokens = 0
  private cursors: ReadonlyArray<string> = ["0", "0"]

  constructor(store: Store, engine: Engine, tasks: ReadonlyArray<string>, settings: ConsumerSettings) {
    this.store = store
    this.engine = engine
    this.tasks = tasks
    this.settings = settings
    this.requests = new Requests(engine, this.name, settings.lockDuration, tasks)
    // BullMQ's `getWorkers` knows a worker by the name of its connection. The user may have no right to set one.
    const name = engine.backend.clientName(`:w:${this.name}`)
    const prepare = (client: Redis) => client.client("SETNAME", name).catch(constVoid)
    this.wakeUps = store.connections.open({ blocks: true, prepare })
  }

  get hasParked(): boolean {
    return this.requests.hasParked
  }

  /** A full Redis 8 refuses to subscribe, and needs this consumer to free memory. So then it resolves, and keeps trying. */
  onStopRequest(listener: (ref: Ref) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      const prepare = (client: Redis) =>
        client
          .on("message", (_channel: string, ref: string) => listener(ref))
          .subscribe(`${this.engine.keys.ours}stop`)
          .catch((error: unknown) => {
            if (isFull(error)) resolve()
            throw error
          })
      this.store.connections
        .open({ prepare })
        .call(async () => resolve())
        .catch(reject)
    })
  }

  waitForJob(): Promise<boolean> {
    const { engine, wakeUps } = this
    return wakeUps
      .call((client) => client.bzpopmin(`${engine.keys.bull}marker`, BLOCK_MILLIS / 1000))
      .then(Boolean, () => wakeUps.sleep(BLOCK_MILLIS).then(() => false))
  }

  wakeAnother(): Promise<unknown> {
    return this.engine.run("wake")
  }

  async take(): Promise<Next> {
    const token = `${this.name}:${this.tokens++}`
    return this.read(await this.requests.ask({ token, takes: true }), token)
  }

  async finish(claim: Claim, result: Result, takes: boolean): Promise<Next> {
    const { needsTidying, ref, token } = claim as BullClaim
    const isSkewed = Math.abs(Date.now() - this.store.now()) > MAX_SKEW_MILLIS
    const tidies = needsTidying || isSkewed || (claim.data as { announce?: boolean }).announce === true
    const finish = async () => this.move(claim as BullClaim, result).catch(unlessGone)
    if (!takes && !tidies) return finish().then(() => Infinity)
    return this.read(await this.requests.ask({ token, takes, last: { ref, tidies, finish } }), token)
  }

  unstart(lock: Lock): Promise<unknown> {
    return this.engine.run("unstart", releasing(lock, false))
  }

  putBack(lock: Lock, { begun, due, outcome }: PutBack): Promise<unknown> {
    return this.engine.run("putBack", [...releasing(lock, begun), outcome ? JSON.stringify(outcome) : "", due ?? ""])
  }

  async park(lock: Lock, lacks: "task" | "payload", millis: number): Promise<boolean> {
    const times = [this.settings.waitForTask, REGISTRATION_MILLIS, millis === Infinity ? "" : Math.ceil(millis)]
    return (await this.engine.run("park", [...releasing(lock, false), this.name, lacks, ...times])) !== 0
  }

  async startAgain(lock: Lock, attempt: number): Promise<number> {
    const left = await this.engine.run<number | null>("startAgain", [lock.ref, lock.token, attempt])
    if (left === 0) lock.starts = attempt
    return left ?? Infinity
  }

  markAlone({ ref, token }: Lock): Promise<unknown> {
    return this.engine.run("markAlone", [ref, token])
  }

  async requeueForRunAlone({ ref, starts, token }: Lock): Promise<boolean> {
    return (await this.engine.run("requeueMarked", [ref, token, STALLED, starts - 1])) !== 0
  }

  storeOutcome({ ref }: Lock, outcome: StoredOutcome): Promise<unknown> {
    return this.engine.backend.updateProgress(ref, outcome).catch(unlessGone)
  }

  storeProgress({ ref, token }: Lock, json: string, value: unknown): Promise<unknown> {
    return this.engine.run("progress", [ref, token, json, Number.isFinite(value) ? String(value) : ""])
  }

  mayHaveLapsed({ takenAt }: Lock): boolean {
    return this.store.connection.unavailableAt > takenAt
  }

  async renew(locks: ReadonlyArray<Lock>): Promise<Array<End | "lost" | undefined>> {
    const args = locks.flatMap((lock) => [lock.ref, lock.token, this.mayHaveLapsed(lock) ? lock.starts : ""])
    const answers = await this.engine.run<Array<string>>("renew", [this.settings.lockDuration, ...args])
    return answers.map((answer) => (answer === "" ? undefined : answer === "lost" ? answer : parseEnd(answer)))
  }

  async locks(): Promise<Array<Lock>> {
    const found = await this.engine.run<Array<[string, string, number, number]>>("locked", [this.name])
    // Redis dates a lock and a rate limit's window by two readings of its clock.
    const longest = this.settings.lockDuration - 2
    return found.map(([ref, token, starts, left]) => ({
      ref,
      token,
      starts,
      takenAt: performance.now() - longest + left
    }))
  }

  async register(slots: number, isLeaving: boolean): Promise<void> {
    const { engine, name, requests, tasks } = this
    const args = [name, slots, REGISTRATION_MILLIS, requests.lastUndecoded, ...(isLeaving ? [] : tasks)]
    requests.hasParked = (await engine.run("register", args)) === 1
  }

  async sweep(): Promise<void> {
    this.cursors = await this.engine.run("sweep", this.cursors)
  }

  requeueStalled(): Promise<unknown> {
    return this.engine.backend.moveStalledJobsToWait().catch((error: unknown) => {
      unlessFull(error)
      return this.engine.run("requeueStalled", [this.settings.maxStalls, STALLED])
    })
  }

  async expire(): Promise<void> {
    const { failed, succeeded } = this.settings.keepResults
    for (const [state, age] of Object.entries({ completed: succeeded, failed })) {
      const before = Math.max(0, Math.floor(this.store.now() - age))
      // With nothing to drop, BullMQ's first write is an event, which a full Redis refuses.
      const drop = () => this.engine.backend.cleanJobsByState(state, before, EXPIRE_LIMIT).catch(unlessFull)
      while ((await drop())?.length === EXPIRE_LIMIT);
    }
  }

  private move({ markedReason, ref, task, token }: BullClaim, result: Result): Promise<unknown> {
    const { backend, queue } = this.engine
    const job = new Job(queue, task, undefined, {}, ref)
    if (result === "asMarked")
      return backend.moveToFailed(job, markedReason!, false, token, false, shownAs(markedReason!))
    if ("success" in result) return backend.moveToCompleted(job, result.success, false, token, false)
    return backend.moveToFailed(job, failedReason(result), false, token, false, failureFields(result))
  }

  private read(answer: Answer, token: string): BullClaim | number {
    if (typeof answer !== "object") return answer
    const [ref, task, data, starts, timestamp, lastOutcome, stalls, marked, schedule, needsTidying, ranAlone] = answer
    // BullMQ never marks a schedule's job as stalled, and one that kills its consumers would go on doing so.
    const { maxStalls } = this.settings
    const isFatal = schedule !== null && Number(stalls) > maxStalls && (ranAlone !== null || maxStalls === 0)
    const markedReason = marked ?? (isFatal ? STALLED : null)
    // If this fails, a heartbeat makes the next job.
    if (schedule !== null) makeNext(this.engine, schedule, ref).catch(constVoid)
    const tick = schedule === null ? 0 : Number(/\d*$/.exec(ref)![0])
    return {
      ref,
      token,
      starts,
      takenAt: performance.now(),
      id: publicId(ref),
      task,
      data: readJobData(parseJson(data)),
      lastOutcome: lastOutcome === null ? undefined : ifReadable(parseEnd(lastOutcome)),
      submittedAt: Math.max(Number(timestamp), tick),
      stalls: Number(stalls),
      mustFail: markedReason === null ? undefined : markedReason === STALLED ? "stalled" : "asked",
      markedReason,
      needsTidying: needsTidying === 1
    }
  }
}
