import { Alarms } from "../../util/alarms.ts"
import type { Timers } from "../../util/clock.ts"
import type { WaitList } from "../queue/waitList.ts"

interface Wakeup {
  readonly at: number
  readonly list: WaitList | undefined
  position: number
}

/** The times at which a limit may have room again. The pool takes a step at each, and opens its wait list if it has one. */
export class Wakeups {
  private readonly alarms: Alarms<Wakeup>
  /** Only the earliest of a list is kept, as the limit is then asked again. */
  private readonly earliest = new Map<WaitList | undefined, Wakeup>()

  constructor(timers: Timers) {
    const ring = ({ list }: Wakeup) => {
      this.earliest.delete(list)
      list?.open()
    }
    this.alarms = new Alarms(timers, ({ at }) => at, ring)
  }

  add(at: number | undefined, list: WaitList | undefined): void {
    const other = this.earliest.get(list)
    if (at === undefined || at >= (other?.at ?? Infinity)) return
    if (other !== undefined) this.alarms.delete(other)
    const wakeup = { at, list, position: -1 }
    this.earliest.set(list, wakeup)
    this.alarms.add(wakeup)
  }

  clear(): void {
    if (this.earliest.size === 0) return
    this.earliest.clear()
    this.alarms.clear()
  }
}
