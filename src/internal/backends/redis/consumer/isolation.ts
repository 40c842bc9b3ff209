import type { Claim } from "../store/claims.ts"
import type { Delivery, DeliveryContext } from "./delivery.ts"

interface Settings {
  readonly lockDuration: number
  readonly maxStalls: number
}

/**
 * A job that kills its consumer takes the others there with it, and Redis cannot tell which was at fault. So a job that
 * would fail if it lost one more consumer runs alone.
 */
export class Isolation {
  private readonly shared: Pick<DeliveryContext, "claims" | "insist">
  private readonly deliveries: ReadonlySet<Delivery>
  private readonly maxStalls: number
  /** The longest that it waits for the others, and then keeps new ones out. Either may be waiting for a job in the queue. */
  private readonly limit: number
  private current: Delivery | undefined = undefined
  private until = 0
  private onAlone: (() => void) | undefined = undefined

  constructor(
    shared: Pick<DeliveryContext, "claims" | "insist">,
    deliveries: ReadonlySet<Delivery>,
    { lockDuration, maxStalls }: Settings
  ) {
    this.shared = shared
    this.deliveries = deliveries
    this.maxStalls = maxStalls
    this.limit = Math.min(Math.max(10 * lockDuration, 60_000), 3_600_000)
  }

  /** The consumer must begin no other job. */
  get isOn(): boolean {
    return this.current !== undefined && performance.now() < this.until
  }

  isNeeded({ failedReason, stalls }: Claim): boolean {
    return stalls > 0 && stalls >= this.maxStalls && failedReason === undefined
  }

  /** Resolves when the job may start. */
  async begin(delivery: Delivery): Promise<void> {
    const { claims, insist } = this.shared
    const { claim } = delivery
    this.current = delivery
    this.until = Infinity
    if (this.deliveries.size > 1) {
      const alone = new Promise<void>((resolve) => (this.onAlone = resolve))
      // If the consumer dies while this job only waits, that must not be held against it.
      await insist(claim, () => claims.setStalls(claim, claim.stalls - 1))
      await delivery.wait(this.limit, alone)
      await insist(claim, () => claims.setStalls(claim, claim.stalls))
    }
    this.until = performance.now() + this.limit
  }

  /** A delivery is over. Says whether that has ended the isolation. */
  ended(delivery: Delivery): boolean {
    if (this.deliveries.size === 1) this.onAlone?.()
    if (delivery !== this.current) return false
    this.current = this.onAlone = undefined
    return true
  }
}
