import type { Place, Ticket } from "../../model/job.ts"

/** Tickets in order of arrival. Every operation is O(1). */
export class Line implements Place {
  first: Ticket | undefined = undefined
  private last: Ticket | undefined = undefined

  add(ticket: Ticket): void {
    ticket.place = this
    ticket.previous = this.last
    if (this.last === undefined) this.first = ticket
    else this.last.next = ticket
    this.last = ticket
  }

  toArray(): Array<Ticket> {
    const tickets: Array<Ticket> = []
    for (let ticket = this.first; ticket !== undefined; ticket = ticket.next) tickets.push(ticket)
    return tickets
  }

  remove(ticket: Ticket): void {
    const { next, previous } = ticket
    if (previous === undefined) this.first = next
    else previous.next = next
    if (next === undefined) this.last = previous
    else next.previous = previous
    ticket.place = ticket.previous = ticket.next = undefined
  }
}
