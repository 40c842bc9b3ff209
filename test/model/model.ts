/**
 * What a pool should do, written from its documentation as plainly as possible: one array of jobs, searched
 * afresh for every decision. It shares no code with the pool.
 */

const hardness = ["open", "drain", "finishRunning", "interrupt"]
const cancelled = { verdict: "JobCancelled", tally: "cancelled" }
const closed = { verdict: "PoolClosed", tally: "cancelled" }
const dropped = { verdict: "QueueFull", tally: "cancelled" }
const endings = {
  succeed: { verdict: "ok", tally: "succeeded" },
  fail: { verdict: "Boom", tally: "failed", retryable: true },
  die: { verdict: "defect", tally: "failed" }
}

export class Model {
  /** By label. A job is "waiting" for room, "queued", "running", "retrying" or "over". */
  readonly jobs = []
  readonly starts = []
  /** Two things were due at one instant and either may go first, so nothing can be predicted from there on. */
  ambiguous = false
  now = 0
  size
  private readonly config
  private readonly groups
  private readonly route
  private readonly workerChosen
  private readonly accepted = []
  /** The workers that are sure to take a job with no moment's delay. */
  private readonly warm = new Set()
  private paused = false
  private closing = "open"
  private rejected = 0

  /** Which free worker takes a job that is not routed is the pool's own choice, so the model asks `workerChosen`. */
  constructor(config, route, workerChosen) {
    this.config = config
    this.size = config.size
    this.groups = config.groups.map((group) => ({ ...group, tripped: false, closed: false }))
    this.route = route
    this.workerChosen = workerChosen
  }

  in(...states) {
    return this.accepted.filter((job) => states.includes(job.state))
  }

  get waiting() {
    return this.jobs.filter((job) => job.state === "waiting")
  }

  get unsettled() {
    return this.in("queued", "running", "retrying")
  }

  get stats() {
    const tallied = (tally) => this.accepted.filter((job) => job.tally === tally).length
    const open = this.paused ? "paused" : "running"
    return {
      state: this.closing === "open" ? open : this.unsettled.length > 0 ? "closing" : "closed",
      size: this.size,
      queued: this.in("queued").length,
      running: this.in("running").length,
      retrying: this.in("retrying").length,
      submitted: this.accepted.length,
      succeeded: tallied("succeeded"),
      failed: tallied("failed"),
      cancelled: tallied("cancelled"),
      rejected: this.rejected
    }
  }

  apply(command) {
    this[command.type](command, this.jobs[command.label])
    this.proceed()
  }

  submit({ job: spec }) {
    const job = { ...spec, label: this.jobs.length, group: this.groups[spec.group], attempts: 0, state: "new" }
    job.deadlineAt = this.now + (spec.deadline ?? Infinity)
    this.jobs.push(job)
    if (this.closing !== "open" || job.group?.closed) return this.refuse(job, "PoolClosed")
    if (job.group?.tripped || this.hasRoomFor(job)) return this.accept(job)
    const { whenFull } = this.config.queue
    if (whenFull === "wait") return void (job.state = "waiting")
    if (whenFull === "reject") return this.refuse(job, "QueueFull")
    this.accept(job)
    this.stop(this.in("queued")[0], dropped)
  }

  end({ how }, job) {
    this.vacate(job, job.stopping ?? endings[how])
  }

  cancel(_, job) {
    if (job.state === "waiting") Object.assign(job, { state: "over", verdict: "interrupted" })
    else this.stop(job, cancelled)
  }

  setPriority({ priority }, job) {
    job.priority = priority
  }

  resize({ size }) {
    this.size = size
    for (const id of this.warm) if (id >= size) this.warm.delete(id)
  }

  pause() {
    this.paused = true
  }

  resume() {
    this.paused = false
  }

  closeGroup({ group }) {
    this.groups[group].closed = true
    this.cancelGroup(this.groups[group])
  }

  close({ mode }) {
    if (hardness.indexOf(mode) <= hardness.indexOf(this.closing)) return
    this.closing = mode
    for (const job of this.waiting) this.refuse(job, "PoolClosed")
    if (mode !== "drain") for (const job of this.in("queued", "retrying")) this.stop(job, closed)
    if (mode === "interrupt") for (const job of this.in("running")) this.stop(job, closed)
  }

  advance({ millis }) {
    const end = this.now + millis
    for (;;) {
      const [next, second] = this.timers().sort((a, b) => a.at - b.at)
      if (next === undefined || next.at > end) break
      if (second?.at === next.at) this.ambiguous = true
      this.now = next.at
      next.fire()
      this.proceed()
    }
    this.now = end
  }

  private timers() {
    const timers = []
    for (const job of [...this.waiting, ...this.unsettled]) {
      const expire = () => {
        const phase = job.state === "running" ? "running" : "queued"
        job.deadlineAt = Infinity
        if (job.state === "waiting") this.accept(job)
        this.stop(job, { verdict: `deadline while ${phase}`, tally: "failed" })
      }
      timers.push({ at: job.deadlineAt, fire: expire })
      if (job.state === "retrying") timers.push({ at: job.retryAt, fire: () => (job.state = "queued") })
      if (job.state === "running" && job.stopping === undefined) {
        const fire = () => this.stop(job, { verdict: "timeout while running", tally: "failed", retryable: true })
        timers.push({ at: job.startedAt + (job.timeout ?? Infinity), fire })
      }
    }
    if (this.rateIsSpent) timers.push({ at: this.recentStarts[0].at + this.config.rateLimit.per, fire: () => {} })
    return timers
  }

  private get recentStarts() {
    return this.starts.filter(({ at }) => at + this.config.rateLimit.per > this.now)
  }

  private get rateIsSpent() {
    return this.config.rateLimit !== undefined && this.recentStarts.length >= this.config.rateLimit.limit
  }

  private freeWorkersFor(job) {
    const running = this.in("running")
    const routed = job.key === undefined ? undefined : this.route(job.key, this.size)
    const ids = routed === undefined ? Array.from({ length: this.size }, (_, id) => id) : [routed]
    return ids.filter((id) => !running.some((other) => other.worker === id))
  }

  private mayStart(job) {
    const running = this.in("running")
    const firstOfKey = this.unsettled.find((other) => other.key === job.key) ?? job
    return (
      !(this.paused && this.closing === "open") &&
      running.length < this.size &&
      !this.rateIsSpent &&
      (job.key === undefined || firstOfKey === job) &&
      running.filter((other) => other.group === job.group).length < (job.group?.size ?? Infinity) &&
      this.freeWorkersFor(job).length > 0
    )
  }

  /** No job is let in ahead of a waiting submitter's job with the same key. */
  private hasRoomFor(job) {
    const firstOfKey = this.waiting.find((other) => other.key === job.key) ?? job
    if (job.key !== undefined && firstOfKey !== job) return false
    return this.in("queued").length < (this.config.queue?.capacity ?? Infinity) || this.mayStart(job)
  }

  /** Does whatever can be done without a command: stops first, then starts, then admissions. */
  private proceed() {
    for (;;) {
      const stopped = this.in("running").find((job) => job.stopping !== undefined && !job.slowToStop)
      const best = this.in("queued")
        .filter((job) => this.mayStart(job))
        .sort((a, b) => b.priority - a.priority)[0]
      const admitted = this.waiting.find((job) => this.hasRoomFor(job))
      if (stopped !== undefined) this.vacate(stopped, stopped.stopping)
      else if (best !== undefined) this.start(best)
      else if (admitted !== undefined) this.accept(admitted)
      else return
    }
  }

  private refuse(job, verdict) {
    this.rejected++
    Object.assign(job, { state: "over", verdict })
  }

  private accept(job) {
    job.state = "queued"
    this.accepted.push(job)
    if (job.group?.tripped) this.stop(job, cancelled)
  }

  private start(job) {
    const free = this.freeWorkersFor(job)
    const chosen = this.workerChosen(this.starts.length)
    Object.assign(job, { state: "running", startedAt: this.now, worker: free.includes(chosen) ? chosen : free[0] })
    this.starts.push({ label: job.label, attempt: ++job.attempts, worker: job.worker, at: this.now })
    this.noteRace(job)
    if (job.atOnce !== undefined) this.vacate(job, endings[job.atOnce])
  }

  /** While a worker gets ready, a submitter may be let in, or a job for another worker may start. */
  private noteRace({ worker }) {
    const { idleTimeout, perWorker, routing, whenReady } = this.config
    const hasRivals = this.waiting.length > 0 || (perWorker && routing !== "any" && this.in("queued").length > 0)
    if (hasRivals && !this.warm.has(worker)) this.ambiguous = true
    if (!idleTimeout && !whenReady) this.warm.add(worker)
  }

  /** The first reason to stop stands, unless it would have let the job retry. */
  private stop(job, reason) {
    if (job.state === "over") return
    if (job.state !== "running") this.settle(job, reason)
    else if (job.stopping === undefined || job.stopping.retryable) job.stopping = reason
  }

  private vacate(job, ending) {
    job.stopping = undefined
    const mayRetry = ending.retryable && job.attempts <= (job.retry?.times ?? 0)
    if (!mayRetry || hardness.indexOf(this.closing) > hardness.indexOf("drain")) return this.settle(job, ending)
    job.state = "retrying"
    job.retryAt = this.now + job.retry.backoff
  }

  private settle(job, { tally, verdict }) {
    Object.assign(job, { state: "over", tally, verdict })
    if (tally !== "failed" || !job.group?.failFast || job.group.tripped) return
    job.group.tripped = true
    this.cancelGroup(job.group)
  }

  private cancelGroup(group) {
    for (const job of this.jobs.filter((each) => each.group === group)) {
      if (job.state === "waiting") this.accept(job)
      this.stop(job, cancelled)
    }
  }
}
