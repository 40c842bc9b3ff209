/** A whole number of turns of each weight that the scenarios have. */
const ROUND = 6

/**
 * Whose turn it is, for the model. Within one priority, each tenant that has a job ready is due one round from the last
 * start, or sooner by its weight. Of two that are due together, the one that has waited longer goes first.
 */
export class Turns {
  private places = []
  private readonly lastStart = new Map()
  private tickets = 0

  /** To call after each change, with the jobs that wait for nothing but their turn and the limits. */
  update(ready) {
    this.places = this.places.filter((place) => ready.some((job) => this.placeOf(job) === place))
    for (const job of ready) if (this.placeOf(job) === undefined) this.goToBack(job)
  }

  started(job) {
    const place = this.placeOf(job)
    this.lastStart.set(job.priority, Math.max(this.lastStart.get(job.priority) ?? 0, place.due))
    this.places = this.places.filter((other) => other !== place)
    this.goToBack(job)
  }

  /** For `sort`, which keeps the jobs of one tenant in order. */
  compare = (a, b) => {
    const [first, second] = [this.placeOf(a), this.placeOf(b)]
    return b.priority - a.priority || first.due - second.due || first.ticket - second.ticket
  }

  private placeOf({ priority, tenant }) {
    return this.places.find((place) => place.priority === priority && place.tenant === tenant)
  }

  private goToBack({ limits, priority, tenant }) {
    const due = (this.lastStart.get(priority) ?? 0) + ROUND / (limits.weight ?? 1)
    this.places.push({ priority, tenant, due, ticket: this.tickets++ })
  }
}
