import { Effect, Exit, Layer, Scope, Stream } from "effect"
import * as workpool from "effect-workpool"
import { TENANTS } from "./scenarios.ts"
import { verdictOf, World } from "./world.ts"

const endings = { succeed: Exit.void, fail: Exit.fail({ _tag: "Boom" }), die: Exit.die("broken") }

const byNumber = (key, size) => key % size

const stickyWorkers = new Map()

/** Where "sticky" puts a key is the pool's own choice, so another pool of that size is asked, once. */
const sticky = (key, size) => {
  const id = `${key} of ${size}`
  if (!stickyWorkers.has(id)) {
    const { Job, Pool } = workpool
    const ask = Effect.flatMap(Pool.make(size, { routing: "sticky" }), (pool) => pool.run(Job.current, { key }))
    stickyWorkers.set(id, new World().run(Effect.scoped(ask)).workerId)
  }
  return stickyWorkers.get(id)
}

export const routes = { any: () => undefined, sticky, custom: byNumber }

/** A real pool that takes the model's commands, and keeps what its jobs, callers and subscribers saw. */
export class Subject {
  readonly world = new World()
  readonly jobs = []
  readonly starts = []
  readonly outcomes = []
  readonly faults = []
  /** Fibers in `close`, `cancel` or a group's finalizer, each with its command. */
  readonly waiters = []
  /** Workers whose Layer has been built and not released. */
  liveWorkers = 0
  private readonly scope = Scope.makeUnsafe()
  private readonly pool
  private readonly groups
  private readonly current
  private size

  /** `build` is the package, or a copy of it with a fault. */
  constructor({ budget, groups, idleTimeout, perWorker, queue, rateLimit, routing, size, tenants, whenReady }, build) {
    const { Job, Pool } = build
    this.current = Job.current
    const count = (change) => Effect.sync(() => (this.liveWorkers += change))
    const options = {
      queue,
      rateLimit,
      idleTimeout,
      budget,
      tenants: tenants && ((tenant) => tenants[TENANTS.indexOf(tenant)]),
      routing: routing === "custom" ? byNumber : routing,
      whenReady: whenReady ? Effect.void : undefined,
      perWorker: perWorker ? Layer.effectDiscard(Effect.acquireRelease(count(1), () => count(-1))) : undefined
    }
    this.size = size
    this.pool = this.world.run(Scope.provide(Pool.make(size, options), this.scope))
    this.groups = groups.map(({ failFast, size }) => {
      const scope = Scope.forkUnsafe(this.scope)
      return { scope, members: this.world.run(Scope.provide(this.pool.group(size, { failFast }), scope)) }
    })
    this.world.fork(Stream.runForEach(this.pool.outcomes, (outcome) => Effect.sync(() => this.outcomes.push(outcome))))
  }

  get stats() {
    return this.world.run(this.pool.stats)
  }

  /** The jobs whose code is under way, finalizers included. */
  get active() {
    return this.jobs.filter((job) => job.active > 0)
  }

  apply(command) {
    const effect = this[command.type](command, this.jobs[command.label])
    if (Effect.isEffect(effect)) this.waiters.push({ command, fiber: this.world.fork(effect) })
    this.world.settle()
  }

  submit({ job: spec }) {
    const { cost, deadline, dedupe, delay, key, priority, retry, tenant, timeout, via } = spec
    const job = { ...spec, label: this.jobs.length, active: 0 }
    this.jobs.push(job)
    const options = { name: String(job.label), key, priority, timeout, deadline, retry, tenant, cost, delay, dedupe }
    const call = (this.groups[spec.group]?.members ?? this.pool)[via](this.bodyOf(job), options)
    job.caller = this.world.fork(via === "run" ? call : Effect.flatMap(call, (handle) => (job.handle = handle).join))
    job.caller.addObserver((exit) => (job.verdict = verdictOf(exit)))
  }

  end({ how }, job) {
    job.end(endings[how])
  }

  cancel(_, job) {
    return job.handle?.cancel ?? job.caller.interruptUnsafe()
  }

  setPriority({ priority }, job) {
    return job.handle.setPriority(priority)
  }

  resize({ size }) {
    this.size = size
    return this.pool.resize(size)
  }

  pause() {
    return this.pool.pause
  }

  pauseFor({ millis }) {
    return this.pool.pauseFor(millis)
  }

  setRateLimit({ rateLimit }) {
    return this.pool.setRateLimit(rateLimit)
  }

  clear() {
    return this.pool.clear
  }

  resume() {
    return this.pool.resume
  }

  advance({ millis }) {
    this.world.advance(millis)
  }

  closeGroup({ group }) {
    return Scope.close(this.groups[group].scope, Exit.void)
  }

  close({ mode }) {
    return this.pool.close(mode)
  }

  dispose() {
    this.world.run(Scope.close(this.scope, Exit.void))
  }

  private bodyOf(job) {
    const told = Effect.callback((resume) => void (job.end = resume))
    const work = endings[job.atOnce] ?? (job.slowToStop ? Effect.onInterrupt(told, () => Effect.exit(told)) : told)
    return Effect.flatMap(this.current, ({ attempt, workerId }) => {
      if (this.active.length >= this.size || workerId >= this.size) this.faults.push(`${job.label} broke the bound`)
      if (job.key !== undefined && this.active.some(({ key }) => key === job.key))
        this.faults.push(`${job.label} shared a key`)
      if (job.dedupe !== undefined && this.active.some(({ dedupe }) => dedupe === job.dedupe))
        this.faults.push(`${job.label} ran beside its duplicate`)
      job.active++
      this.starts.push({ label: job.label, attempt, worker: workerId, at: this.world.now })
      return Effect.ensuring(
        work,
        Effect.sync(() => job.active--)
      )
    })
  }
}
