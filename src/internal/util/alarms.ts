import { ROUNDING, type Timer, type Timers } from "./clock.ts"
import { Heap } from "./heap.ts"

/** Things that each fall due at some time, and share one timer. */
export class Alarms<Item extends { position: number }> {
  private readonly timers: Timers
  private readonly dueAt: (item: Item) => number
  private readonly ring: (item: Item) => void
  private readonly items: Heap<Item>
  private timer: Timer | undefined = undefined
  private ringsAt = Infinity
  /** A test may pass several fake times in one jump, which a timer that is set on the way would miss. So each has its own. */
  private readonly fakes = new Map<Item, Timer>()

  /** An item's `dueAt` must not change while it is here. It is deleted before `ring` is told of it. */
  constructor(timers: Timers, dueAt: (item: Item) => number, ring: (item: Item) => void) {
    this.timers = timers
    this.dueAt = dueAt
    this.ring = ring
    this.items = new Heap((item, other) => dueAt(item) < dueAt(other))
  }

  has(item: Item): boolean {
    return this.items.has(item)
  }

  add(item: Item): void {
    const { timers } = this
    this.items.add(item)
    if (timers.areFaked) this.fakes.set(item, timers.after(this.dueAt(item) - timers.now(), this.fire))
    this.setTimer()
  }

  /** Does nothing to an item that is not here. */
  delete(item: Item): void {
    if (!this.has(item)) return
    this.items.remove(item)
    this.fakes.get(item)?.cancel()
    this.fakes.delete(item)
    if (this.items.size === 0) this.cancelTimer()
  }

  clear(): void {
    while (this.items.first !== undefined) this.delete(this.items.first)
  }

  private setTimer(): void {
    const at = this.items.first === undefined ? Infinity : this.dueAt(this.items.first)
    if (at >= this.ringsAt) return
    this.timer?.cancel()
    this.ringsAt = at
    this.timer = this.timers.after(at - this.timers.now(), this.fire)
  }

  private cancelTimer(): void {
    this.timer?.cancel()
    this.timer = undefined
    this.ringsAt = Infinity
  }

  private readonly fire = (): void => {
    const { dueAt, items } = this
    const now = this.timers.now() + ROUNDING
    this.cancelTimer()
    for (let item = items.first; item !== undefined && dueAt(item) <= now; item = items.first) {
      this.delete(item)
      this.ring(item)
    }
    this.setTimer()
  }
}
