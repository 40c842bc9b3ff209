/**
 * What real workers may do, written from the guarantees. It shares no code with the pool.
 *
 * A free worker takes the best job that it may take, and a job that is not held ends. Which worker moves first is up
 * to the system, so the model is told what each one started, and looks for an order of moves that gives just that.
 */
export class WorkersModel {
  /** The unsettled jobs in order of submission, each "queued" or "running". */
  jobs = []
  readonly tally = { succeeded: 0, failed: 0, cancelled: 0 }
  paused = false
  size
  private readonly concurrency
  private readonly routing

  constructor({ concurrency = 1, routing = undefined, size }) {
    this.size = size
    this.concurrency = concurrency
    this.routing = routing
  }

  in(state) {
    return this.jobs.filter((job) => job.state === state)
  }

  get stats() {
    return { queued: this.in("queued").length, running: this.in("running").length, ...this.tally }
  }

  submit(job) {
    this.jobs.push(Object.assign(job, { state: "queued" }))
  }

  settle(job, ending) {
    this.jobs = this.jobs.filter((other) => other !== job)
    this.tally[ending]++
    job.ending = ending
  }

  /**
   * Moves on to a state of rest, in which each worker has started exactly its ids in `starts`, in that order. If the
   * rules allow no such thing it gives false, and changes nothing.
   */
  follow(starts) {
    if (!this.search(starts, new Set())) return false
    for (const job of this.in("over")) this.settle(job, job.action === "fail" ? "failed" : "succeeded")
    return true
  }

  private search(starts, tried) {
    const running = this.in("running")
    const position = `${starts.map(({ length }) => length)} ${running.map(({ id }) => id)}`
    if (tried.has(position)) return false
    tried.add(position)

    const ending = running.filter(({ action }) => action !== "wait")
    for (const job of ending) {
      job.state = "over"
      if (this.search(starts, tried)) return true
      job.state = "running"
    }
    const next = starts.map((_, worker) => this.nextFor(worker, running))
    for (const [worker, job] of next.entries()) {
      if (job === undefined || job.id !== starts[worker][0]) continue
      Object.assign(job, { state: "running", worker })
      if (this.search(starts.with(worker, starts[worker].slice(1)), tried)) return true
      job.state = "queued"
    }
    return ending.length === 0 && next.every((job) => job === undefined) && starts.flat().length === 0
  }

  private nextFor(worker, running) {
    if (this.paused || worker >= this.size || running.length >= this.size * this.concurrency) return undefined
    if (running.filter((job) => job.worker === worker).length >= this.concurrency) return undefined
    const keysAhead = new Set()
    let best
    for (const job of this.jobs) {
      const { group, key, state } = job
      if (state === "over" || keysAhead.has(key)) continue
      if (key !== undefined) keysAhead.add(key)
      const isForAnother = key !== undefined && this.routing !== undefined && this.routing(key, this.size) !== worker
      const isFull = group !== undefined && running.filter((other) => other.group === group).length >= group.size
      if (state === "queued" && !isForAnother && !isFull && job.priority > (best?.priority ?? -Infinity)) best = job
    }
    return best
  }
}
