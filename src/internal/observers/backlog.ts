import type { Loop } from "../scheduler/loop.ts"
import { logWarning } from "../util/log.ts"

const LONG = 10_000

/** What waits for a hook or a subscriber. It has no bound, as neither may hold up the pool, so it warns once when long. */
export class Backlog<A> {
  private items: Array<A> = []
  private warned = false
  private readonly loop: Pick<Loop, "log">
  private readonly reader: string

  constructor(loop: Pick<Loop, "log">, reader: string) {
    this.loop = loop
    this.reader = reader
  }

  get isEmpty(): boolean {
    return this.items.length === 0
  }

  push(item: A): void {
    if (this.items.push(item) < LONG || this.warned) return
    this.warned = true
    const advice = "They are kept in memory until it catches up: make it faster, or hand its work to a pool."
    this.loop.log(logWarning(`${LONG} events are waiting for ${this.reader}. ${advice}`))
  }

  takeAll(): Array<A> {
    const items = this.items
    this.items = []
    return items
  }
}
