import * as Duration from "effect/Duration"
import type * as Job from "../../Job.ts"
import type { AnyExit, Ticket } from "./ticket.ts"

/** What is left of a settled job, in a third of the memory. Times are whole microseconds, which need no box. */
export class Receipt {
  readonly exit: AnyExit
  readonly name: string | undefined
  private readonly id: string | number
  private readonly key: Job.Key | undefined
  private readonly workerId: number | undefined
  private readonly attempts: number
  private readonly queueMicros: number
  private readonly runMicros: number

  constructor({ attempt, exit, extras, id, key, name, queueTime }: Ticket) {
    this.exit = exit
    this.name = name
    this.id = extras?.id ?? id
    this.key = key
    this.workerId = attempt?.workerId
    this.attempts = attempt?.number ?? 0
    this.queueMicros = Math.round(1000 * queueTime)
    this.runMicros = Math.round(1000 * (attempt?.runTime ?? 0))
  }

  get publicId(): string {
    return String(this.id)
  }

  outcome(): Job.Outcome {
    const { attempts, exit, key, name, publicId, workerId } = this
    const queuedFor = Duration.millis(this.queueMicros / 1000)
    return {
      id: publicId,
      name,
      key,
      workerId,
      attempts,
      queuedFor,
      ranFor: Duration.millis(this.runMicros / 1000),
      exit
    }
  }
}
