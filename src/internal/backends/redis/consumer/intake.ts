import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type { BackendError } from "../../../api/errors.ts"
import { BLOCK_MILLIS } from "../connection/connections.ts"
import type { Connection } from "../connection/connection.ts"
import type { Claim, Claims, Next } from "../store/store.ts"

/** What the intake needs of its consumer. */
export interface Receiver {
  /** How many jobs the consumer may hold now. */
  capacity(): number
  /** Runs a job and stores its outcome, and never rejects. If `wantsNext` says so, the same command takes the next job. */
  deliver(claim: Claim, wantsNext: () => boolean): Promise<Next | undefined>
  failed(error: BackendError): void
}

/** Asks Redis for jobs while its consumer has room, and waits for one to be queued when there is none. */
export class Intake {
  /** Open while the consumer holds no job, and none is on its way. */
  readonly idle: Latch.Latch = Latch.makeUnsafe(true)
  private readonly room = Latch.makeUnsafe()
  private readonly connection: Connection
  private readonly claims: Claims
  private readonly receiver: Receiver
  /** The slots that have a job, or have asked for one. */
  private busy = 0
  private nextAsk: { readonly at: number; readonly timer: NodeJS.Timeout } | undefined = undefined
  private isStopped = false
  private onOneLeft: (() => void) | undefined = undefined

  constructor(connection: Connection, claims: Claims, receiver: Receiver) {
    this.connection = connection
    this.claims = claims
    this.receiver = receiver
  }

  /** The intake's loop. It asks for a job even if the wait timed out, as a wake-up may be lost or a rate limit removed. */
  readonly run: Effect.Effect<never> = Effect.suspend(() => {
    if (!this.hasRoom()) return Effect.andThen(this.room.close, this.room.await)
    return Effect.promise(async () => {
      const woken = await this.claims.waitForJob()
      if (this.hasRoom()) this.ask()
      else if (woken) await this.connection.call(() => this.claims.wakeAnother(), 0).catch(() => {})
    })
  }).pipe(
    Effect.forever,
    Effect.ensuring(
      Effect.sync(() => {
        this.isStopped = true
        clearTimeout(this.nextAsk?.timer)
      })
    )
  )

  /** Called when the consumer's capacity may have grown, or jobs may have been parked for it. */
  resume(): void {
    if (this.claims.hasParked || !this.room.isOpen()) this.ask()
    if (this.hasRoom()) this.room.openUnsafe()
  }

  /** Resolves when the consumer holds only one job, and no other is on its way. Gives nothing if that is so now. */
  untilOneLeft(): Promise<void> | undefined {
    return this.busy > 1 ? new Promise((resolve) => (this.onOneLeft = resolve)) : undefined
  }

  /** Asks for a job, if there is room for one. */
  private ask(more = 1): void {
    if (!this.hasRoom()) return
    this.busy++
    this.idle.closeUnsafe()
    void this.fillSlot(more)
  }

  private hasRoom(): boolean {
    return !this.isStopped && this.busy < this.receiver.capacity()
  }

  private readonly wantsNext = () => !this.isStopped && this.busy <= this.receiver.capacity()

  /** Keeps one slot busy for as long as there are jobs. */
  private async fillSlot(more: number): Promise<void> {
    let next = await this.take()
    // One job is often the only one. From the second on, the requests double until the slots are full.
    if (typeof next === "object") for (let count = 0; count < more; count++) this.ask(2)
    while (typeof next === "object") {
      next = (await this.receiver.deliver(next, this.wantsNext)) ?? (this.wantsNext() ? await this.take() : Infinity)
    }
    if (--this.busy === 0) this.idle.openUnsafe()
    if (this.busy === 1) this.onOneLeft?.()
    this.room.openUnsafe()
    this.askAfter(next)
  }

  /** Takes a job from Redis. A failure is not retried here, as `run` asks again. */
  private take(): Promise<Next> {
    return this.connection
      .call(() => this.claims.take(), 0)
      .catch((error: BackendError) => {
        this.receiver.failed(error)
        return Infinity
      })
  }

  /** Sets a timer to ask again, since Redis sends no wake-up when a delay or a rate limit's window ends. */
  private askAfter(millis: number): void {
    const at = performance.now() + millis
    if (this.isStopped || millis > 2 * BLOCK_MILLIS || at >= (this.nextAsk?.at ?? Infinity)) return
    clearTimeout(this.nextAsk?.timer)
    const onTimer = () => {
      this.nextAsk = undefined
      this.ask()
    }
    this.nextAsk = { at, timer: setTimeout(onTimer, Math.ceil(millis)) }
  }
}
