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
import { Feeder } from "./feeder.ts"
import { Ids } from "./ids.ts"
import { Lending } from "./lending/lending.ts"
import { BudgetLimit } from "./limits/budget.ts"
import * as Concurrency from "./limits/concurrency.ts"
import { DelayLimit } from "./limits/delay.ts"
import { KeyLimit } from "./limits/key.ts"
import { Limits } from "./limits/limits.ts"
import { PauseLimit } from "./limits/pause.ts"
import { RateLimit } from "./limits/rate.ts"
import { StartLog } from "./limits/startLog.ts"
import { TenantRateLimit } from "./limits/tenantRate.ts"
import type { Loop } from "./loop.ts"
import { JobQueue } from "./queue/jobQueue.ts"
import type { JobRegistry } from "./registry.ts"
import { Retries } from "./retry.ts"
import { Routing } from "./routing.ts"
import { Tenants } from "./tenants.ts"
import { Workers } from "./workers.ts"

/** The decisions about a job that the parts leave to the scheduler. */
export interface JobEvents extends Pick<AttemptParts["jobs"], "attemptEnded" | "attemptUndone" | "refresh"> {
  readonly reasons: StopReasons
  cancel(job: JobRecord, reason: StopReason): void
  readonly submissions: ReturnType<DedupeParts["submissions"]>
  /** Called when a job's deadline has passed. */
  expire(job: JobRecord): void
  unclaim(job: JobRecord): void
  workerFailed(id: number, error: WorkerStartFailed, all: boolean): void
}

export interface Parts {
  readonly queue: JobQueue
  readonly limits: Limits
  readonly pause: PauseLimit
  readonly rate: RateLimit
  readonly tenants: Tenants | undefined
  readonly ids: Ids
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

/** Those of these jobs that hold permits, each with its attempt if that has begun. */
const permitHolders = (jobs: ReadonlyArray<JobRecord>, isHandedOut: (job: JobRecord) => boolean) =>
  jobs
    .filter((job) => job.attempt?.isRunning || isHandedOut(job))
    .map((job) => [job, job.attempt?.isRunning && !job.attempt.isOnItsWay ? job.attempt : undefined] as const)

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
    changed: (id) => routing.workerChanged(id),
    retiring: (id) => dispatcher.retiring(id),
    replaced: () => registry.observers.tell("workerReplaced"),
    failed: (id, error, all) => jobs.workerFailed(id, error, all),
    isWanted: ({ checking, id }) =>
      (checking !== undefined && registry.counts.queued > 0) ||
      dispatcher.handedOut() > 0 ||
      routing.firstFor(id) !== undefined
  })

  const cancel = (job: JobRecord, reason: StopReason) => jobs.cancel(job, reason)
  const expire = (job: JobRecord) => jobs.expire(job)
  const queue: JobQueue = new JobQueue({
    keeps: (job) => limits.keeps(job),
    listFor: (job) => limits.listFor(job),
    jobs: () => registry.unsettled()
  })
  const routing: Routing = new Routing({ queue, workers, router: settings.router, reasons: jobs.reasons })
  const tenants = settings.tenants && new Tenants(settings.tenants, loop.background)

  const starts = new StartLog(true)
  const pause = new PauseLimit(loop)
  const rate = new RateLimit(loop, starts)
  const keys = new KeyLimit(queue)
  const ids = new Ids(loop.background, settings.keepResults)
  const dedupe = new Dedupe({
    ids,
    registry,
    queue,
    lending: () => lending,
    cancel,
    submissions: () => jobs.submissions
  })
  const limits: Limits = new Limits({
    timers: loop,
    queue,
    holding: () => permitHolders(registry.unsettled(), (job) => dispatcher.hasHandedOut(job)),
    // The key comes first, as a job holds it through its delay.
    onDemand: [
      keys,
      new DelayLimit(queue, loop),
      dedupe,
      new Concurrency.ConcurrencyLimit(Concurrency.groups, queue, workers),
      new Concurrency.ConcurrencyLimit(Concurrency.tenants, queue, workers),
      new TenantRateLimit(queue, loop)
    ]
  })
  if (settings.budget < Infinity) limits.use(new BudgetLimit(settings.budget, workers))

  const lending: Lending = new Lending({ isEnabled: settings.lend, loop, keys, queue, limits, cancel })
  const attempts = new Attempts({ loop, registry, workers, limits, queue, starts, lending, jobs })
  const backend = makeBackend({ loop, attempts, workers, unclaim: (job) => jobs.unclaim(job) })
  const forDispatch = { loop, queue, limits, routing, workers, attempts, backend, expire, cancel }
  const dispatcher: Dispatcher = backend.feed
    ? new Feeder(forDispatch, backend.feed, settings)
    : new Dispatcher(forDispatch)
  const admission = new Admission({ settings, registry, workers, dispatcher })
  const deadlines = new Deadlines(loop, expire)
  const retries = new Retries({
    loop,
    registry,
    queue,
    poolPolicy: settings.retry,
    giveUp: (job, exit) => jobs.attemptEnded(job, exit, "failed", false)
  })
  const ofLimits = { limits, pause, rate, tenants, ids, dedupe }
  return { ...ofLimits, queue, workers, lending, attempts, backend, dispatcher, admission, deadlines, retries }
}
