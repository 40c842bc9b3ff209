/**
 * A pool's Effect metrics. Counters and histograms are updated as jobs move, and gauges are read from the pool
 * when they are asked for, so they cost a job nothing and cannot drift.
 */
import * as Context from "effect/Context"
import { constVoid } from "effect/Function"
import * as Metric from "effect/Metric"
import type { Executor } from "../scheduler/executor.ts"
import type { Observer } from "../scheduler/observer.ts"
import type { CommonSettings } from "../model/settings.ts"
import type { Attempt, JobRecord } from "../model/job.ts"
import type { FinalState } from "../model/state.ts"

type Labels = Readonly<Record<string, string>>

/** In seconds, from a tiny job on a thread to a long one on another machine. */
const boundaries = Metric.boundariesFromIterable([
  0.0001, 0.0005, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800
])

/** For each registry, the prefixes and `pool` labels of its open pools. */
const inUse = new WeakMap<Metric.MetricRegistry, Set<string>>()

/** Makes the series of one pool, under a label that no other open pool has. */
class Instruments {
  private readonly context: Context.Context<never>
  private readonly prefix: string
  private readonly pool: string
  private readonly onClose: Array<() => void> = []

  constructor(context: Context.Context<never>, { metrics, name }: CommonSettings) {
    this.context = context
    this.prefix = [metrics?.namespace, metrics?.subsystem, "workpool"].filter(Boolean).join("_")
    const registry = Context.get(context, Metric.MetricRegistry)
    const taken = inUse.get(registry) ?? new Set()
    const base = name || "default"
    let pool = base
    for (let number = 2; taken.has(`${this.prefix} ${pool}`); number++) pool = `${base}#${number}`
    this.pool = pool
    inUse.set(registry, taken.add(`${this.prefix} ${pool}`))
    this.onClose.push(() => taken.delete(`${this.prefix} ${pool}`))
  }

  /** A counter starts at 0, so that Prometheus sees its first increase. */
  counter(name: string, description: string, labels: Labels): () => void {
    const options = { ...this.options(description, labels), incremental: true }
    const counter = Metric.counter(`${this.prefix}_${name}_total`, options)
    counter.updateUnsafe(0, this.context)
    return () => counter.updateUnsafe(1, this.context)
  }

  timer(name: string, description: string, labels: Labels): (millis: number) => void {
    const options = { ...this.options(description, labels), boundaries }
    const histogram = Metric.histogram(`${this.prefix}_${name}_seconds`, options)
    histogram.valueUnsafe(this.context)
    return (millis) => histogram.updateUnsafe(millis / 1000, this.context)
  }

  /** At close it becomes a plain 0, and the registry lets go of the pool. */
  gauge(name: string, description: string, labels: Labels, read: () => number): void {
    const gauge = Metric.gauge(`${this.prefix}_${name}`, this.options(description, labels))
    // `Metric.registerUnsafe` does this, but is unstable. An empty registry shows what the series' entry is.
    const entries: Metric.MetricRegistry = new Map()
    gauge.valueUnsafe(Context.add(this.context, Metric.MetricRegistry, entries))
    const registry = Context.get(this.context, Metric.MetricRegistry)
    const hooks = { get: () => ({ value: read() }), update: constVoid, modify: constVoid }
    for (const [key, plain] of entries) {
      registry.set(key, { ...plain, hooks })
      this.onClose.push(() => registry.set(key, plain))
    }
  }

  close(): void {
    for (const undo of this.onClose.splice(0)) undo()
  }

  private options(description: string, labels: Labels) {
    return { description, attributes: { pool: this.pool, ...labels } }
  }
}

/** The series of one task, or of the jobs that have no task. With `byTenant`, of one tenant's among those. */
class TaskSeries {
  readonly ended: Record<FinalState | "rejected", () => void>
  readonly retried: () => void
  readonly waited: (millis: number) => void
  readonly ran: (millis: number) => void
  unsettled = 0
  /** The unsettled jobs that have had an attempt. */
  readonly begun = new Set<JobRecord>()

  constructor(make: Instruments, task: string | undefined, tenant: string | undefined) {
    const labels: Labels = { ...(task !== undefined && { task }), ...(tenant !== undefined && { tenant }) }
    const ended = (outcome: string) =>
      make.counter("jobs", "Jobs that have settled or were turned away, by outcome.", { ...labels, outcome })
    this.ended = {
      succeeded: ended("succeeded"),
      failed: ended("failed"),
      cancelled: ended("cancelled"),
      rejected: ended("rejected")
    }
    this.retried = make.counter("retries", "Failed attempts that were to be tried again.", labels)
    this.waited = make.timer("queue_duration", "Time from a job's submission to its first start.", labels)
    this.ran = make.timer("run_duration", "Time that a job ran, over all its attempts.", labels)

    // As in `stats`, a job that has lent its slot counts as queued.
    const running = () => this.count(({ attempt, state }) => state === "running" && !attempt!.borrower)
    const retrying = () => this.count(({ state }) => state === "retrying")
    make.gauge("jobs_queued", "Jobs that wait for a worker.", labels, () => this.unsettled - running() - retrying())
    make.gauge("jobs_running", "Jobs that are running.", labels, running)
    make.gauge("jobs_retrying", "Jobs in back-off between attempts.", labels, retrying)
  }

  private count(matches: (job: JobRecord) => boolean): number {
    return Array.from(this.begun).filter(matches).length
  }
}

/** Records into the registry of `context`, which has the services of the pool's `make`. */
export class Metrics implements Observer {
  readonly workerReplaced: () => void
  private readonly make: Instruments
  private readonly byTenant: boolean
  /** By task, and then by tenant. */
  private readonly series = new Map<string | undefined, Map<string | undefined, TaskSeries>>()
  private open = true

  constructor(context: Context.Context<never>, settings: CommonSettings, pool: Pick<Executor, "stats" | "gauges">) {
    this.make = new Instruments(context, settings)
    this.byTenant = settings.metrics?.byTenant === true
    this.make.gauge("size", "The most workers that the pool may have.", {}, () => pool.stats().size)
    for (const { description, labels, name, read } of pool.gauges ?? [])
      this.make.gauge(name, description, labels, read)
    this.workerReplaced = this.make.counter(
      "worker_restarts",
      "Workers that crashed, were killed or were recycled.",
      {}
    )
  }

  accepted(job: JobRecord): void {
    this.seriesOf(job).unsettled++
  }

  started({ job }: Attempt): void {
    const { begun, waited } = this.seriesOf(job)
    if (begun.has(job)) return
    begun.add(job)
    waited(job.waitMicros! / 1000)
  }

  retrying({ job }: Attempt): void {
    this.seriesOf(job).retried()
  }

  settled(job: JobRecord): void {
    const series = this.seriesOf(job)
    series.unsettled--
    series.ended[job.state as FinalState]()
    if (!series.begun.delete(job)) series.waited(job.waitMicros! / 1000)
    if (job.attempt !== undefined) series.ran(job.attempt.runTime)
  }

  /** A closed pool records nothing, since its label may be another pool's by now. */
  rejected(job: JobRecord): void {
    if (this.open) this.seriesOf(job).ended.rejected()
  }

  closed(): void {
    this.open = false
    this.make.close()
  }

  private seriesOf({ extras, spec: { task } }: JobRecord): TaskSeries {
    const tenant = this.byTenant ? extras?.tenantName?.toString() : undefined
    let ofTask = this.series.get(task)
    if (ofTask === undefined) this.series.set(task, (ofTask = new Map()))
    let series = ofTask.get(tenant)
    if (series === undefined) ofTask.set(tenant, (series = new TaskSeries(this.make, task, tenant)))
    return series
  }
}
