/**
 * What a pool should do, written from its documentation as plainly as possible: one array of jobs, searched
 * afresh for every decision. It shares no code with the pool.
 */
import { TENANTS } from "./scenarios.ts"
import { Turns } from "./turns.ts"

const hardness = ["open", "drain", "finishRunning", "interrupt"]
const cancelled = { verdict: "JobCancelled", tally: "cancelled" }
const closed = { verdict: "PoolClosed", tally: "cancelled" }
const dropped = { verdict: "QueueFull", tally: "cancelled" }
const endings = {
  succeed: { verdict: "ok", tally: "succeeded" },
  fail: { verdict: "Boom", tally: "failed", retryable: true },
  die: { verdict: "defect", tally: "failed" }
}

const costOf = (items) => items.reduce((sum, { cost }) => sum + cost, 0)

export class Model {
  /** By label. Each has a job, which with `dedupe` it may share, and in the end an `answer`. */
  readonly calls = []
  /** A job is "waiting" for room, "queued", "running", "retrying" or "over". */
  readonly jobs = []
  readonly starts = []
  /** What each `clear` command gives. */
  readonly cleared = new Map()
  /** Two things were due at one instant and either may go first, so nothing can be predicted from there on. */
  ambiguous = false
  now = 0
  size
  private readonly config
  private readonly groups
  private readonly route
  private readonly workerChosen
  private readonly accepted = []
  private readonly turns = new Turns()
  /** The workers that are sure to take a job with no moment's delay. */
  private readonly warm = new Set()
  private rateLimit
  private pausedUntil = 0
  private closing = "open"
  private rejected = 0
  private events = 0

  /** Which free worker takes a job that is not routed is the pool's own choice, so the model asks `workerChosen`. */
  constructor(config, route, workerChosen) {
    this.config = config
    this.size = config.size
    this.rateLimit = config.rateLimit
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
    const open = this.isPaused ? "paused" : "running"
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
    this[command.type](command, this.calls[command.label])
    this.proceed()
  }

  submit({ job: spec }) {
    const label = this.calls.length
    const group = this.groups[spec.group]
    const isOpen = this.closing === "open" && !group?.closed
    const dedupe = isOpen && !group?.tripped ? spec.dedupe : undefined
    const twins = this.jobs.filter((job) => dedupe !== undefined && job.dedupe === dedupe && job.state !== "over")
    const joined = twins.find((job) => job.stopping?.tally !== "cancelled" && !job.isGivenUp)
    const limits = this.config.tenants?.[TENANTS.indexOf(spec.tenant)] ?? {}
    const job = joined ?? { ...spec, cost: spec.cost ?? 1, label, group, dedupe, limits, attempts: 0, state: "new" }
    this.calls.push({ via: spec.via, group, job })
    if (joined !== undefined) return

    Object.assign(job, { deadlineAt: this.now + (spec.deadline ?? Infinity), dueAt: this.now + (spec.delay ?? 0) })
    this.jobs.push(job)
    if (!isOpen) return this.refuse(job, "PoolClosed")
    if ([this.config.budget, this.rateLimit?.limit, limits.rateLimit?.limit].some((most) => job.cost > most))
      return this.refuse(job, "defect")
    if (group?.tripped) return this.accept(job)
    const { whenFull = "wait" } = this.config.queue ?? {}
    const isTenantFull = !this.tenantHasRoomFor(job)
    if (!isTenantFull) job.passedAt = this.events++
    if (!isTenantFull && this.hasRoomFor(job)) return this.accept(job)
    if (whenFull === "wait") return void (job.state = "waiting")
    if (whenFull === "reject") return this.refuse(job, "QueueFull")
    this.accept(job)
    const ofTenant = this.in("queued").filter(({ tenant }) => tenant === job.tenant)
    this.stop(isTenantFull ? ofTenant.sort((a, b) => a.queuedAt - b.queuedAt)[0] : this.in("queued")[0], dropped)
  }

  end({ how }, { job }) {
    this.vacate(job, job.stopping ?? endings[how])
  }

  /** A `Job` cancels for all. A caller that has none is interrupted, and leaves. */
  cancel(_, call) {
    const { job } = call
    if (call.via === "submit" && job.state !== "waiting") return this.giveUp(job)
    call.isInterrupted = true
    if (this.callsOf(job).length > 1) call.answer = "interrupted"
    else if (job.state === "waiting") this.finish(job, "interrupted")
    else this.giveUp(job)
  }

  setPriority({ priority }, { job }) {
    job.priority = priority
  }

  resize({ size }) {
    this.size = size
    for (const id of this.warm) if (id >= size) this.warm.delete(id)
  }

  pause() {
    this.pausedUntil = Infinity
  }

  pauseFor({ millis }) {
    this.pausedUntil = Math.max(this.pausedUntil, this.now + millis)
  }

  resume() {
    this.pausedUntil = 0
  }

  setRateLimit({ rateLimit }) {
    this.rateLimit = rateLimit
  }

  clear(command) {
    const jobs = this.in("queued", "retrying")
    this.cleared.set(command, jobs.length)
    for (const job of jobs) this.stop(job, cancelled)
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
      const [next, ...later] = this.timers().sort((a, b) => a.at - b.at)
      if (next === undefined || next.at > end) break
      if (later.some(({ at, fire }) => at === next.at && fire !== next.fire)) this.ambiguous = true
      this.now = next.at
      next.fire()
      this.proceed()
    }
    this.now = end
  }

  private timers() {
    const timers = []
    const soon = (times, fire) => timers.push(...times.filter((at) => at > this.now).map((at) => ({ at, fire })))
    const jobs = [...this.waiting, ...this.unsettled]
    for (const job of jobs) {
      const expire = () => {
        const phase = job.state === "running" ? "running" : "queued"
        job.deadlineAt = Infinity
        if (job.state === "waiting") this.accept(job)
        this.stop(job, { verdict: `deadline while ${phase}`, tally: "failed" })
      }
      timers.push({ at: job.deadlineAt, fire: expire })
      if (job.state === "retrying") timers.push({ at: job.retryAt, fire: () => this.enqueue(job) })
      if (job.state === "running" && job.stopping === undefined) {
        const fire = () => this.stop(job, { verdict: "timeout while running", tally: "failed", retryable: true })
        timers.push({ at: job.startedAt + (job.timeout ?? Infinity), fire })
      }
      soon([job.dueAt], () => {})
    }
    if (this.in("queued").length + this.waiting.length === 0) return timers
    const expiries = (rateOf) => this.starts.map(({ at, label }) => at + rateOf(this.calls[label].job)?.per)
    soon([this.pausedUntil], () => {})
    soon(
      expiries(() => this.rateLimit),
      () => {}
    )
    soon(
      expiries(({ limits }) => limits.rateLimit),
      () => {}
    )
    return timers
  }

  private get isPaused() {
    return this.closing === "open" && this.now < this.pausedUntil
  }

  private callsOf(job) {
    return this.calls.filter((call) => call.job === job && call.answer === undefined)
  }

  /** A job that costs more than a lowered limit starts alone. */
  private fitsRate(job, rate, isCounted) {
    const recent = this.starts.filter(({ at }) => at + rate?.per > this.now).map(({ label }) => this.calls[label].job)
    const spent = costOf(recent.filter(isCounted))
    return spent === 0 || spent + job.cost <= rate.limit
  }

  private fitsTenantRate(job) {
    return this.fitsRate(job, job.limits.rateLimit, ({ tenant }) => tenant === job.tenant)
  }

  /** One that does not fit these holds up the jobs behind it. */
  private fitsPool(job) {
    const fitsBudget = costOf([...this.in("running"), job]) <= (this.config.budget ?? Infinity)
    return fitsBudget && this.fitsRate(job, this.rateLimit, () => true)
  }

  private freeWorkersFor(job) {
    const running = this.in("running")
    const routed = job.key === undefined ? undefined : this.route(job.key, this.size)
    const ids = routed === undefined ? Array.from({ length: this.size }, (_, id) => id) : [routed]
    return ids.filter((id) => !running.some((other) => other.worker === id))
  }

  /** Whether it waits for no delay, no key and no job that it duplicates. */
  private isReady(job) {
    const firstOfKey = this.unsettled.find((other) => other.key === job.key) ?? job
    const firstTwin = this.jobs.find((other) => other.dedupe === job.dedupe && other.state !== "over")
    return (
      (job.key === undefined || firstOfKey === job) &&
      (job.dedupe === undefined || firstTwin === job) &&
      job.dueAt <= this.now
    )
  }

  private get ready() {
    return this.in("queued").filter((job) => this.isReady(job))
  }

  /** Whether its group, its tenant's concurrency and its worker have a place for it. */
  private hasPlace(job) {
    const running = this.in("running")
    return (
      running.filter((other) => other.group === job.group).length < (job.group?.size ?? Infinity) &&
      running.filter((other) => other.tenant === job.tenant).length < (job.limits.concurrency ?? Infinity) &&
      this.freeWorkersFor(job).length > 0
    )
  }

  /** The job that is to start next, once it fits the pool's rate and budget. */
  private get next() {
    if (this.isPaused || this.in("running").length >= this.size) return undefined
    const unfit = []
    for (const job of this.ready.sort(this.turns.compare)) {
      const ahead = unfit.filter(({ tenant }) => tenant === job.tenant)
      if (!this.fitsTenantRate(job)) unfit.push(job)
      else if (this.hasPlace(job) && !ahead.some((other) => this.hasPlace(other))) {
        // Whether a job that waits for two things holds up its tenant's depends on which it met first.
        this.ambiguous ||= ahead.length > 0
        return job
      }
    }
    return undefined
  }

  /** Whether a job that has yet to be accepted would start at once. */
  private couldStart(job) {
    const ahead = this.ready.filter((other) => other.tenant === job.tenant && other.priority >= job.priority)
    const unfit = ahead.filter((other) => !this.fitsTenantRate(other))
    const isFree = !this.isPaused && this.in("running").length < this.size && this.next === undefined
    const fits = isFree && this.isReady(job) && this.hasPlace(job) && this.fitsTenantRate(job) && this.fitsPool(job)
    this.ambiguous ||= fits && unfit.length > 0 && !unfit.some((other) => this.hasPlace(other))
    return fits && unfit.length === 0
  }

  /** A job that waits for room in the pool's queue keeps the room that its tenant has given it. */
  private tenantHasRoomFor(job) {
    const ofTenant = [...this.in("queued"), ...this.waiting].filter(({ tenant }) => tenant === job.tenant)
    const outside = ofTenant.filter(({ passedAt, state }) => state === "waiting" && passedAt === undefined)
    if ((outside[0] ?? job) !== job) return false
    const { capacity = Infinity } = job.limits
    const mayPass = job.state === "new" || capacity === 0
    return ofTenant.length - outside.length < capacity || (mayPass && this.couldStart(job))
  }

  private get waitingForPool() {
    return this.waiting.filter(({ passedAt }) => passedAt !== undefined).sort((a, b) => a.passedAt - b.passedAt)
  }

  /** No job is let in ahead of a waiting submitter's job with the same key. */
  private hasRoomFor(job) {
    const firstOfKey = this.waitingForPool.find((other) => other.key === job.key) ?? job
    if (job.key !== undefined && firstOfKey !== job) return false
    return this.in("queued").length < (this.config.queue?.capacity ?? Infinity) || this.couldStart(job)
  }

  /** Does whatever can be done without a command: stops first, then starts, then admissions. */
  private proceed() {
    for (;;) {
      this.turns.update(this.ready)
      const stopped = this.in("running").find((job) => job.stopping !== undefined && !job.slowToStop)
      if (stopped !== undefined) {
        this.vacate(stopped, stopped.stopping)
        continue
      }
      const { next } = this
      if (next !== undefined && this.fitsPool(next)) {
        this.start(next)
        continue
      }
      const admitted = this.waitingForPool.find((job) => this.hasRoomFor(job))
      if (admitted !== undefined) {
        this.accept(admitted)
        continue
      }
      const [passes, rival] = this.waiting.filter((job) => job.passedAt === undefined && this.tenantHasRoomFor(job))
      if (passes === undefined) return
      this.ambiguous ||= rival !== undefined
      passes.passedAt = this.events++
    }
  }

  private refuse(job, verdict) {
    this.rejected++
    this.finish(job, verdict)
  }

  private accept(job) {
    this.accepted.push(job)
    this.enqueue(job)
    if (job.group?.tripped && job.dedupe === undefined) this.stop(job, cancelled)
  }

  private enqueue(job) {
    Object.assign(job, { state: "queued", queuedAt: this.events++ })
    this.turns.update(this.ready)
  }

  private start(job) {
    const free = this.freeWorkersFor(job)
    const chosen = this.workerChosen(this.starts.length)
    this.turns.started(job)
    Object.assign(job, { state: "running", startedAt: this.now, worker: free.includes(chosen) ? chosen : free[0] })
    this.turns.update(this.ready)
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

  private giveUp(job) {
    job.isGivenUp = true
    this.stop(job, cancelled)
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

  /** Outside a group `run` has no `JobCancelled`, and is interrupted. */
  private finish(job, verdict) {
    Object.assign(job, { state: "over", verdict })
    for (const call of this.callsOf(job)) {
      const hasNoSuchError = verdict === "JobCancelled" && call.via === "run" && call.group === undefined
      call.answer = call.isInterrupted || hasNoSuchError ? "interrupted" : verdict
    }
    this.turns.update(this.ready)
  }

  private settle(job, { tally, verdict }) {
    const groups = this.callsOf(job).map(({ group }) => group)
    job.tally = tally
    this.finish(job, verdict)
    for (const group of groups) {
      if (tally !== "failed" || !group?.failFast || group.tripped) continue
      group.tripped = true
      this.cancelGroup(group)
    }
  }

  /** A call that shares its job with others only leaves. */
  private cancelGroup(group) {
    for (const call of this.calls) {
      if (call.group !== group || call.answer !== undefined) continue
      if (this.callsOf(call.job).length > 1) {
        call.answer = "JobCancelled"
      } else {
        if (call.job.state === "waiting") this.accept(call.job)
        this.giveUp(call.job)
      }
    }
  }
}
