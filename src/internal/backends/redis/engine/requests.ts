import { constVoid } from "effect/Function"
import type { Engine } from "./engine.ts"

type Field = string | null

/** A job as the `take` script gives it. */
export type Taken = [
  ref: string,
  task: string,
  data: Field,
  starts: number,
  timestamp: Field,
  lastOutcome: Field,
  stalls: Field,
  failedReason: Field,
  schedule: Field,
  needsTidying: number,
  ranAlone: Field
]

/** What one slot asks of the `take` script. */
export interface Request {
  readonly token: string
  readonly takes: boolean
  /** The slot's last job, and the call by which BullMQ finishes it. */
  readonly last?: { readonly ref: string; readonly tidies: boolean; finish(): Promise<unknown> }
}

/** A job, or the milliseconds until there may be one. */
export type Answer = Taken | number

type Reply = [millis: number, hasParked: number, lastUndecoded: string, ...answers: Array<Taken | 0 | 1>]

interface Pending extends Request {
  resolve(answer: Promise<Answer>): void
}

/** Redis answers a batch only as a whole. With small ones, it serves one while this process works on another. */
const MAX_BATCH = 16

/** Resolves when all that promises can do without I/O is done. */
const endOfTick = () => new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)))

/** Sends the requests of a consumer's slots in batches: BullMQ's command for each job that has ended, and then one script. */
export class Requests {
  hasParked = false
  /** How far this consumer has come through the jobs that others could not decode. */
  lastUndecoded = "0"
  private readonly engine: Engine
  private readonly firstArgs: ReadonlyArray<string | number>
  private readonly tasks: string
  private readonly pending: Array<Pending> = []
  private isSending = false

  constructor(engine: Engine, consumer: string, lockDuration: number, tasks: ReadonlyArray<string>) {
    this.engine = engine
    this.firstArgs = [consumer, lockDuration]
    this.tasks = JSON.stringify(tasks)
  }

  ask(request: Request): Promise<Answer> {
    return new Promise((resolve) => {
      this.pending.push({ ...request, resolve })
      if (!this.isSending) void this.sendAll()
    })
  }

  private async sendAll(): Promise<void> {
    this.isSending = true
    await endOfTick()
    while (this.pending.length > 0) {
      const batch = this.pending.splice(0, MAX_BATCH)
      const { stream } = this.engine.client
      stream.cork()
      const finished = batch.map(({ last }) => last?.finish())
      for (const each of finished) each?.catch(constVoid)
      // BullMQ sends a command some promises later.
      await endOfTick()
      const reply = this.take(batch)
      stream.uncork()
      batch.forEach((request, at) => request.resolve(this.answer(request, finished[at], reply, at)))
    }
    this.isSending = false
  }

  private async answer(
    request: Request,
    finished: Promise<unknown> | undefined,
    batch: Promise<Reply>,
    at: number
  ): Promise<Answer> {
    const [reply] = await Promise.all([batch, finished])
    const answer = reply[3 + at] as Taken | 0 | 1
    if (typeof answer === "object") return answer
    // BullMQ's command is sent a second time, and so comes later, if Redis has forgotten its script.
    if (answer === 1 && finished !== undefined) return this.answer(request, undefined, this.take([request]), 0)
    return reply[0] < 0 ? Infinity : reply[0]
  }

  private async take(batch: ReadonlyArray<Request>): Promise<Reply> {
    const { hasParked } = this
    const args = [...this.firstArgs, hasParked ? this.tasks : "", this.lastUndecoded]
    for (const { last, takes, token } of batch) args.push(token, last?.ref ?? "", last?.tidies ? 1 : 0, Number(takes))
    const reply = await this.engine.run<Reply>("take", args)
    if (hasParked) [this.hasParked, this.lastUndecoded] = [reply[1] === 1, reply[2]]
    return reply
  }
}
