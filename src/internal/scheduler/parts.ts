/**
 * Builds the parts of a scheduler, and gives each the little that it needs of the others.
 */
import type { WorkerStartFailed } from "../api/errors.ts"
import type { JobRecord, StopReason } from "../model/job.ts"
import type { Settings } from "../model/settings.ts"
import type { StopReasons } from "../model/stopReasons.ts"
import { Admission } from "./admission.ts"
import { type AttemptParts, Attempts } from "./attempts.ts"
import type { Backend, BackendContext } from "./backend.ts"
import { Deadlines } from "./deadlines.ts"
import { Dedupe, type DedupeParts } from "./dedupe.ts"
import { Dispatcher } from "./dispatcher.ts"
import { Lending } from "./lending/lending.ts"
import { BudgetLimit } from "./limits/budget.ts"
import * as Concurrency from "./limits/concurrency.ts"
import { DelayLimit } from "./limits/delay.ts"
import { KeyLimit } from "./limits/key.ts"
import { Limits } from "./limits/limit.ts"
import { PauseLimit } from "./limits/pause.ts"
import { RateLimit } from "./limits/rate.ts"
import { RouteLimit } from "./limits/route.ts"
import { TenantRateLimit } from "./limits/tenantRate.ts"
import { TurnLimit } from "./limits/turn.ts"
import type { Loop } from "./loop.ts"
import { JobQueue } from "./queue/jobQueue.ts"
import type { JobRegistry } from "./registry.ts"
import { Retries } from "./retry.ts"
import { Tenants } from "./tenants.ts"
import { Workers } from "./workers.ts"

/** The decisions about a job that the parts leave to the scheduler. */
export interface JobEvents extends Pick<AttemptParts["jobs"], "attemptEnded" | "attemptUndone" | "refresh"> {
  readonly reasons: StopReasons
  cancel(job: JobRecord, reason: StopReason): void
  readonly submissions: ReturnType<DedupeParts["submissions"]>
  /** Its deadline has passed. */
  expire(job: JobRecord): void
  unclaim(job: JobRecord): void
  workerFailed(id: number, error: WorkerStartFailed, all: boolean): void
}

export interface Parts {
  readonly queue: JobQueue
  readonly limits: Limits
  readonly pause: PauseLimit
  readonly rate: RateLimit
  readonly route: RouteLimit
  readonly tenants: Tenants | undefined
  readonly dedupe: Dedupe
  readonly workers: Workers
  readonly lending: Lending
  readonly attempts: Attempts
  readonly backend: Backend
  readonly dispatcher: Dispatcher
  readonly admission: Admission
  readonly deadlines: Deadlines
  readonly retries: Retries
}

export const makeParts = (
  settings: Settings,
  loop: Loop,
  registry: JobRegistry,
  jobs: JobEvents,
  makeBackend: (context: BackendContext) => Backend
): Parts => {
  const workers: Workers = new Workers({
    loop,
    settings,
    backend: () => backend,
    changed: (id) => route.workerChanged(id),
    retiring: (id) => {
      backend.feed?.exclude?.(id)
      dispatcher.recall()
    },
    replaced: () => registry.observers.workerReplaced(),
    failed: (id, error, all) => jobs.workerFailed(id, error, all),
    isWanted: ({ checking, id }) =>
      (checking !== undefined && registry.counts.queued > 0) ||
      (backend.feed?.size ?? 0) > 0 ||
      route.firstFor(id) !== undefined
  })

  const cancel = (job: JobRecord, reason: StopReason) => jobs.cancel(job, reason)
  const recall = () => void dispatcher.recall()
  const unsettled = () => registry.unsettled()
  const limits = new Limits()
  const queue = new JobQueue(limits)
  const pause = new PauseLimit(loop)
  const rate = new RateLimit({ timers: loop, queue, jobs: unsettled })
  const budget = new BudgetLimit(settings.budget, queue, workers)
  const tenants = settings.tenants && new Tenants(settings.tenants, loop.background)
  const keys = new KeyLimit(queue)
  const route: RouteLimit = new RouteLimit({
    queue,
    workers,
    router: settings.router,
    fedTo: (id) => backend.feed?.routedTo(id) ?? 0,
    end: (job, reason) => {
      jobs.cancel(job, reason ?? jobs.reasons.cancelled)
      loop.again()
    }
  })
  const lending = new Lending({ loop, keys, queue, limits, cancel })
  const dedupe = new Dedupe({ registry, queue, lending, cancel, submissions: () => jobs.submissions })
  // A job that waits for its group or its tenant is set aside before it can hold up the rest by waiting for the rate or
  // the budget. Routing comes last, so that no worker is started for a job that may not start.
  limits.setAll([
    pause,
    new DelayLimit(queue, loop),
    keys,
    dedupe,
    new TurnLimit({ queue, jobs: unsettled, recall }),
    new Concurrency.ConcurrencyLimit(Concurrency.groups, queue, workers),
    new Concurrency.ConcurrencyLimit(Concurrency.tenants, queue, workers),
    new TenantRateLimit(queue, loop),
    rate,
    budget,
    route,
    ...(tenants ? [tenants] : [])
  ])
  if (tenants !== undefined) limits.use(tenants)
  if (settings.budget < Infinity) limits.use(budget)

  const attempts = new Attempts({ loop, registry, workers, limits, starts: rate.starts, lending, jobs })
  const backend = makeBackend({
    loop,
    attempts,
    workers,
    recall,
    unclaim: (job) => jobs.unclaim(job)
  })
  const expire = (job: JobRecord) => jobs.expire(job)
  const dispatcher: Dispatcher = new Dispatcher({ settings, loop, queue, limits, workers, attempts, backend, expire })
  const admission = new Admission({ settings, registry, limits, workers, dispatcher })
  const deadlines = new Deadlines(loop, expire)
  const retries = new Retries({
    loop,
    registry,
    queue,
    poolPolicy: settings.retry,
    giveUp: (job, exit) => jobs.attemptEnded(job, exit, "failed", false)
  })
  if (backend.feed !== undefined) queue.keepFirstWaiting()
  const ofLimits = { limits, pause, rate, route, tenants, dedupe }
  return { ...ofLimits, queue, workers, lending, attempts, backend, dispatcher, admission, deadlines, retries }
}
