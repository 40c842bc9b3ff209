import type { Claim } from "../store/claims.ts"
import { STALLED } from "../store/format.ts"
import type { Delivery, DeliveryContext } from "./delivery.ts"
import type { Intake } from "./intake.ts"

interface Settings {
  readonly lockDuration: number
  readonly maxStalls: number
}

/**
 * A job that kills its consumer takes the others there with it, and Redis cannot tell which was at fault. So a job that
 * would fail if it lost one more consumer runs alone, and only that run can fail it.
 */
export class Isolation {
  private readonly shared: Pick<DeliveryContext, "claims" | "insist">
  private readonly intake: Pick<Intake, "untilOneLeft">
  private readonly maxStalls: number
  /** The longest that it waits for the others, and then keeps new ones out. Either may be waiting for a job in the queue. */
  private readonly limit: number
  private current: Delivery | undefined = undefined
  private until = 0

  constructor(
    shared: Pick<DeliveryContext, "claims" | "insist">,
    intake: Pick<Intake, "untilOneLeft">,
    { lockDuration, maxStalls }: Settings
  ) {
    this.shared = shared
    this.intake = intake
    this.maxStalls = maxStalls
    this.limit = Math.min(Math.max(10 * lockDuration, 60_000), 3_600_000)
  }

  /** The consumer must begin no other job. */
  get isOn(): boolean {
    return this.current !== undefined && performance.now() < this.until
  }

  /** With a `maxStalls` of 0 no job is run again, not even alone. */
  maySpare({ failedReason }: Claim): boolean {
    return failedReason === STALLED && this.maxStalls > 0
  }

  isNeeded({ failedReason, stalls }: Claim): boolean {
    return stalls > 0 && stalls >= this.maxStalls && failedReason === undefined
  }

  /**
   * BullMQ also counts the death of a consumer that had only taken the job, and had yet to run it alone. This hands such
   * a job back for that run, and says whether it has.
   */
  async spare(claim: Claim): Promise<boolean> {
    const { claims, insist } = this.shared
    if (!(await insist(claim, () => claims.spare(claim)))) return false
    await insist(claim, () => claims.putBack(claim, { begun: false }))
    return true
  }

  /** Resolves when the job may start. */
  async begin(delivery: Delivery): Promise<void> {
    const { claims, insist } = this.shared
    const { claim } = delivery
    this.current = delivery
    this.until = Infinity
    const alone = this.intake.untilOneLeft()
    if (alone !== undefined) await delivery.wait(this.limit, alone)
    await insist(claim, () => claims.markAlone(claim))
    this.until = performance.now() + this.limit
  }

  /** A delivery is over. Says whether that has ended the isolation. */
  ended(delivery: Delivery): boolean {
    if (delivery !== this.current) return false
    this.current = undefined
    return true
  }
}
