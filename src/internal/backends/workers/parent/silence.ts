/**
 * Finds a worker that is frozen or blocked while it runs no job. No timeout covers that, as no job has begun.
 */
import type { WorkerPort } from "../protocol/ports.ts"

/** How often a pool with work looks at its workers. Silence is counted in checks, so a blocked pool counts next to none. */
export const CHECK_MILLIS = 250
/** A sound worker on a busy machine may take this long to answer, however short `killAfter` is. */
const MIN_SILENCE_MILLIS = 1000
/** For a worker that is writing a result, which a kill would lose, and for a host that has no `killAfter` to raise. */
const MIN_PATIENT_MILLIS = 5000
/** A worker cannot answer while it reads a payload. It is given this many times as long as that took to write. */
const READ_FACTOR = 10
/** And it is given time for the bytes that its socket has yet to take, at this rate. */
const BYTES_PER_MILLI = 20_000

/** How long one worker has left a `Ping` unanswered. */
export class Silence {
  private readonly port: Pick<WorkerPort, "send" | "unsentBytes">
  private readonly limit: number
  /** Nothing, unless a `Ping` is out. */
  private millis: number | undefined = undefined
  private millisForPayloads = 0

  constructor(port: Pick<WorkerPort, "send" | "unsentBytes">, killAfter: number) {
    this.port = port
    this.limit = Math.max(killAfter, MIN_SILENCE_MILLIS)
  }

  get awaitsAnswer(): boolean {
    return this.millis !== undefined
  }

  /** A payload has been sent, which took this long. */
  allowForPayload(millis: number): void {
    this.millisForPayloads += READ_FACTOR * millis + (this.port.unsentBytes?.() ?? 0) / BYTES_PER_MILLI
  }

  /** The worker has answered, or has begun a job. */
  end(): void {
    this.millis = undefined
    this.millisForPayloads = 0
  }

  /** Pings the worker, or counts one more check without an answer. Returns whether the silence is too long. */
  check(isPatient: boolean): boolean {
    if (this.millis === undefined) this.port.send({ _tag: "Ping" })
    this.millis = this.millis === undefined ? 0 : this.millis + CHECK_MILLIS
    return this.millis >= Math.max(this.limit, isPatient ? MIN_PATIENT_MILLIS : 0) + this.millisForPayloads
  }
}
