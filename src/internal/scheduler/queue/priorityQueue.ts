import type { Place, Ticket } from "../../model/job.ts"

/**
 * Tickets by rank: higher priority first, then lower id.
 *
 * Tickets of one priority that arrive in order are linked into a run, and a binary heap holds only the
 * head of each run. With a few priorities every operation is therefore O(1), and at worst O(log n).
 */
export class RankedQueue implements Place {
  size = 0
  private readonly heads: Array<Ticket> = []
  /** The end of the run that each priority is adding to. Priority 0, the usual one, skips the map. */
  private readonly tails = new Map<number, Ticket>()
  private plainTail: Ticket | undefined = undefined

  get first(): Ticket | undefined {
    return this.size === 0 ? undefined : this.heads[0]
  }

  add(ticket: Ticket): void {
    this.size++
    ticket.place = this
    const tail = this.tailOf(ticket.priority)
    if (tail !== undefined && tail.id < ticket.id) {
      tail.next = ticket
      ticket.previous = tail
    } else {
      this.siftUp(ticket, this.heads.length)
      if (tail !== undefined) return
    }
    this.setTail(ticket.priority, ticket)
  }

  remove(ticket: Ticket): void {
    this.size--
    const { next, previous } = ticket
    ticket.place = ticket.previous = ticket.next = undefined
    if (next !== undefined) next.previous = previous
    else if (this.tailOf(ticket.priority) === ticket) this.setTail(ticket.priority, previous)

    if (previous !== undefined) {
      previous.next = next
    } else if (next === undefined) {
      this.dropRun(ticket)
    } else if (this.heads.length === 1) {
      this.put(next, 0)
    } else {
      this.siftDown(next, ticket.position)
    }
  }

  private dropRun(head: Ticket): void {
    const moved = this.heads.pop()!
    if (moved === head) return
    this.siftUp(moved, head.position)
    this.siftDown(moved, moved.position)
  }

  private tailOf(priority: number): Ticket | undefined {
    return priority === 0 ? this.plainTail : this.tails.get(priority)
  }

  private setTail(priority: number, tail: Ticket | undefined): void {
    if (priority === 0) this.plainTail = tail
    else if (tail === undefined) this.tails.delete(priority)
    else this.tails.set(priority, tail)
  }

  private siftUp(ticket: Ticket, from: number): void {
    let at = from
    while (at > 0) {
      const above = (at - 1) >> 1
      const parent = this.heads[above]!
      if (!ticket.outranks(parent)) break
      this.put(parent, at)
      at = above
    }
    this.put(ticket, at)
  }

  private siftDown(ticket: Ticket, from: number): void {
    const heads = this.heads
    let at = from
    for (let below = 2 * at + 1; below < heads.length; below = 2 * at + 1) {
      if (below + 1 < heads.length && heads[below + 1]!.outranks(heads[below]!)) below++
      const child = heads[below]!
      if (!child.outranks(ticket)) break
      this.put(child, at)
      at = below
    }
    this.put(ticket, at)
  }

  private put(ticket: Ticket, at: number): void {
    this.heads[at] = ticket
    ticket.position = at
  }
}
