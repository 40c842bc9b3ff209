import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type { BackendError } from "../../../api/errors.ts"
import { BLOCK_MILLIS } from "../connection/connections.ts"
import type { Link } from "../connection/link.ts"
import type { Claim, Claims, Next } from "../store/claims.ts"

/** What the intake needs of its consumer. */
export interface Receiver {
  /** How many jobs it may hold now. */
  capacity(): number
  /** Sees a job through, and never rejects. It gives the next if it has asked for one, which it does if `wantsNext` says so. */
  deliver(claim: Claim, wantsNext: () => boolean): Promise<Next | undefined>
  failed(error: BackendError): void
}

/** Asks Redis for jobs while its consumer has room, and waits for one to be queued when there is none. */
export class Intake {
  /** Open while it holds no job, and none is on its way. */
  readonly idle: Latch.Latch = Latch.makeUnsafe(true)
  private readonly room = Latch.makeUnsafe()
  private readonly link: Link
  private readonly claims: Claims
  private readonly receiver: Receiver
  /** The slots that have a job, or have asked for one. */
  private busy = 0
  private alarm: { readonly at: number; readonly timer: NodeJS.Timeout } | undefined = undefined
  private isStopped = false
  private onOneLeft: (() => void) | undefined = undefined

  constructor(link: Link, claims: Claims, receiver: Receiver) {
    this.link = link
    this.claims = claims
    this.receiver = receiver
  }

  /** It also asks after a wait in vain, as a wake-up may be lost and a rate limit removed. */
  readonly run: Effect.Effect<never> = Effect.suspend(() => {
    if (!this.hasRoom()) return Effect.andThen(this.room.close, this.room.await)
    return Effect.promise(async () => {
      const woken = await this.claims.waitForJob()
      if (this.hasRoom()) this.ask()
      else if (woken) await this.link.call(() => this.claims.wakeAnother(), 0).catch(() => {})
    })
  }).pipe(
    Effect.forever,
    Effect.ensuring(
      Effect.sync(() => {
        this.isStopped = true
        clearTimeout(this.alarm?.timer)
      })
    )
  )

  /** The consumer's capacity may have grown, or jobs been parked for it. */
  resume(): void {
    if (this.claims.hasParked || !this.room.isOpen()) this.ask()
    if (this.hasRoom()) this.room.openUnsafe()
  }

  /** Resolves when it holds only one job, and no other is on its way. Gives nothing if that is so now. */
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

  /** It tries once, as `run` asks again. */
  private take(): Promise<Next> {
    return this.link
      .call(() => this.claims.take(), 0)
      .catch((error: BackendError) => {
        this.receiver.failed(error)
        return Infinity
      })
  }

  /** Nothing announces the end of a delay, or of a rate limit's window. */
  private askAfter(millis: number): void {
    const at = performance.now() + millis
    if (this.isStopped || millis > 2 * BLOCK_MILLIS || at >= (this.alarm?.at ?? Infinity)) return
    clearTimeout(this.alarm?.timer)
    const ring = () => {
      this.alarm = undefined
      this.ask()
    }
    this.alarm = { at, timer: setTimeout(ring, Math.ceil(millis)) }
  }
}
