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
  needsTidying: number
]

/** What one slot asks of the `take` script. */
export interface Request {
  readonly token: string
  /** The job that the slot has just had BullMQ finish. */
  readonly finished?: string
  readonly tidies?: boolean
  readonly takes: boolean
}

/** A job, or the milliseconds until there may be one. `"early"`: BullMQ had yet to finish the slot's last job. */
export type Answer = Taken | number | "early"

type Reply = [millis: number, hasParked: number, lastUndecoded: string, ...answers: Array<Taken | 0 | 1>]

/** Redis does nothing else while it serves a batch. */
const MAX_BATCH = 128

/** Sends the requests that a consumer's slots make in one tick as one script. */
export class Requests {
  hasParked = false
  /** How far this consumer has come through the jobs that others could not decode. */
  lastUndecoded = "0"
  private readonly engine: Engine
  private readonly firstArgs: ReadonlyArray<string | number>
  private readonly tasks: string
  private batch: { readonly args: Array<string | number>; readonly reply: Promise<Reply> } | undefined = undefined

  constructor(engine: Engine, consumer: string, lockDuration: number, tasks: ReadonlyArray<string>) {
    this.engine = engine
    this.firstArgs = [consumer, lockDuration]
    this.tasks = JSON.stringify(tasks)
  }

  async ask({ finished = "", takes, tidies = false, token }: Request): Promise<Answer> {
    if (this.batch === undefined || this.batch.args.length === 4 * MAX_BATCH) this.batch = this.open()
    const { args, reply } = this.batch
    const at = args.push(token, finished, Number(tidies), Number(takes)) / 4 - 1
    const answers = await reply
    const answer = answers[3 + at] as Taken | 0 | 1
    return answer === 1 ? "early" : answer === 0 ? (answers[0] < 0 ? Infinity : answers[0]) : answer
  }

  private open(): NonNullable<typeof this.batch> {
    const args: Array<string | number> = []
    // By then BullMQ has sent the commands that it was given in this tick, and this one is right behind them.
    const ticked = new Promise<Reply>((resolve) =>
      queueMicrotask(() => process.nextTick(() => resolve(this.send(args))))
    )
    return { args, reply: ticked }
  }

  private async send(args: ReadonlyArray<string | number>): Promise<Reply> {
    if (this.batch?.args === args) this.batch = undefined
    const { hasParked, lastUndecoded } = this
    const reply = await this.engine.run<Reply>("take", [
      ...this.firstArgs,
      hasParked ? this.tasks : "",
      lastUndecoded,
      ...args
    ])
    if (hasParked) [this.hasParked, this.lastUndecoded] = [reply[1] === 1, reply[2]]
    return reply
  }
}
