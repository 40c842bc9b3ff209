import type { Claim } from "../store/store.ts"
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
  private readonly shared: Pick<DeliveryContext, "claims" | "sendUntilAccepted">
  private readonly intake: Pick<Intake, "untilOneLeft">
  private readonly maxStalls: number
  /** Bounds the wait for other jobs to end, and then the time alone. A running job may be waiting for one in the queue. */
  private readonly limit: number
  private current: Delivery | undefined = undefined
  private until = 0

  constructor(
    shared: Pick<DeliveryContext, "claims" | "sendUntilAccepted">,
    intake: Pick<Intake, "untilOneLeft">,
    { lockDuration, maxStalls }: Settings
  ) {
    this.shared = shared
    this.intake = intake
    this.maxStalls = maxStalls
    this.limit = Math.min(Math.max(10 * lockDuration, 60_000), 3_600_000)
  }

  /** Whether a job is running alone, so that the consumer must begin no other. */
  get isOn(): boolean {
    return this.current !== undefined && performance.now() < this.until
  }

  /** Whether the job is marked to fail as stalled. With a `maxStalls` of 0 that is final: it gets no run alone. */
  mayRequeue({ mustFail }: Claim): boolean {
    return mustFail === "stalled" && this.maxStalls > 0
  }

  isNeeded({ mustFail, stalls }: Claim): boolean {
    return stalls > 0 && stalls >= this.maxStalls && mustFail === undefined
  }

  /**
   * A stall is also counted for the death of a consumer that had only taken the job, and had yet to run it alone. This hands such
   * a job back for that run, and says whether it has.
   */
  requeue(claim: Claim): Promise<boolean> {
    const { claims, sendUntilAccepted } = this.shared
    return sendUntilAccepted(claim, () => claims.requeueForRunAlone(claim))
  }

  /** Resolves when the job may start. */
  async begin(delivery: Delivery): Promise<void> {
    const { claims, sendUntilAccepted } = this.shared
    const { claim } = delivery
    this.current = delivery
    this.until = Infinity
    const alone = this.intake.untilOneLeft()
    if (alone !== undefined) await delivery.wait(this.limit, alone)
    await sendUntilAccepted(claim, () => claims.markAlone(claim))
    this.until = performance.now() + this.limit
  }

  /** Called when a delivery is over. Says whether that has ended the isolation. */
  ended(delivery: Delivery): boolean {
    if (delivery !== this.current) return false
    this.current = undefined
    return true
  }
}
