import * as Effect from "effect/Effect"
import type { BackendError } from "../../../api/errors.ts"
import type { Loop } from "../../../scheduler/loop.ts"
import type { JobRecord } from "../../../model/job.ts"
import type { EventHandler } from "../store/events.ts"
import { stopReason } from "./jobData.ts"
import { MAX_BATCH_BYTES, type Outbox, type Request } from "./outbox.ts"
import type { RemoteJob } from "./remoteJob.ts"
import type { Ending, JobStatus, Store } from "../store/store.ts"

/** How many jobs one periodic check reads, unless it finds that events were missed. */
const PAGE = 1000

const none: ReadonlyArray<RemoteJob> = []

/** Keeps a submitter's unsettled jobs up to date: by events, and by a periodic check for those that it missed. */
export class Tracker {
  private readonly loop: Loop
  private readonly store: Store
  private readonly outbox: Outbox
  /** An id has several jobs here if it was submitted more than once. */
  private readonly byId = new Map<string, ReadonlyArray<RemoteJob>>()
  private readonly byRecord = new Map<JobRecord, RemoteJob>()
  /** The jobs that the periodic checks have yet to read in this round, last first. */
  private unchecked: Array<RemoteJob> = []

  constructor(loop: Loop, store: Store, outbox: Outbox) {
    this.loop = loop
    this.store = store
    this.outbox = outbox
  }

  add(remote: RemoteJob): void {
    this.byId.set(remote.id, [...(this.byId.get(remote.id) ?? none), remote])
    this.byRecord.set(remote.job, remote)
  }

  /** A submission time that no other job of this pool with the id has. The scripts tell duplicates apart by it. */
  timestampFor(id: string): number {
    return Math.max(this.store.now(), (this.byId.get(id)?.at(-1)?.timestamp ?? 0) + 1)
  }

  remove(remote: RemoteJob): void {
    const others = (this.byId.get(remote.id) ?? none).filter((other) => other !== remote)
    if (others.length === 0) this.byId.delete(remote.id)
    else this.byId.set(remote.id, others)
    this.byRecord.delete(remote.job)
  }

  get(job: JobRecord): RemoteJob | undefined {
    return this.byRecord.get(job)
  }

  all(): Array<RemoteJob> {
    return Array.from(this.byRecord.values())
  }

  readonly onEvent: EventHandler = (event, id, value) => {
    for (const remote of this.byId.get(id) ?? none) {
      if (remote.job.isSettled) continue
      if (event === "active") remote.taken()
      else if (event === "completed" || event === "failed") this.finished(remote, value)
      else if (event === "workpool.progress") remote.reported(value)
      else if (event === "waiting") remote.queued()
      else if (event === "workpool.unstarted") remote.unstarted(Number(value))
      // BullMQ's "progress" carries a `StoredOutcome`, and not a handler's report.
      else if (event === "progress") remote.attemptChanged(value)
      else if (event === "delayed" || event === "stalled") this.end(remote)
      else if (event === "removed" && remote.stored) this.refresh(remote)
    }
  }

  /** Settles a job. If its task reports progress, its status is read first, as the last report's event may be missed. */
  private finished(remote: RemoteJob, text: string): void {
    if (!remote.job.spec.hasProgress) return remote.finished(text)
    remote.finalOutcome = text
    this.refresh(remote)
  }

  /** Reads a job's status from Redis, and applies it. */
  refresh(remote: RemoteJob): void {
    this.outbox.post(this.refreshing, remote, remote.id.length)
  }

  /** Sends the job's request to end, if it has one. */
  end(remote: RemoteJob): void {
    if (remote.ending === undefined || remote.job.isSettled) return
    const { reach, stop } = remote.ending
    const failedReason = stopReason(remote.job, stop, this.loop.now())
    const { id, timestamp } = remote
    this.outbox.post(this.ending, { remote, id, failedReason, reach, timestamp }, id.length)
  }

  /** The periodic check. It reads the statuses of a page of jobs, and goes on to the next if events were missed. */
  readonly check: Effect.Effect<void, BackendError> = Effect.suspend(() => {
    // A round begins with the jobs of one period ago: most that are newer settle by their events.
    const page = this.nextPage()
    if (this.unchecked.length === 0) this.unchecked = this.all().reverse()
    if (page.length === 0) return Effect.void
    const fetched = this.outbox.request(() => this.refreshing.send(page))
    return Effect.flatMap(fetched, (statuses) => {
      const missed = page.some(({ job }, at) => !job.isSettled && /finished|gone/.test(statuses[at]![0]))
      this.loop.step(() => {
        this.refreshing.done!(page, statuses)
        for (const remote of page) this.end(remote)
      })
      return missed ? this.check : Effect.void
    })
  })

  private nextPage(): Array<RemoteJob> {
    const page: Array<RemoteJob> = []
    let bytes = 0
    while (page.length < PAGE && bytes < MAX_BATCH_BYTES && this.unchecked.length > 0) {
      const remote = this.unchecked.pop()!
      if (!remote.stored || remote.job.isSettled) continue
      page.push(remote)
      bytes += remote.id.length
    }
    return page
  }

  private readonly refreshing: Request<RemoteJob, Array<JobStatus>> = {
    send: (remotes) => this.store.statuses(remotes.map(({ id }) => id)),
    done: (remotes, statuses) =>
      remotes.forEach((remote, at) => {
        if (!remote.job.isSettled) remote.applyStatus(statuses[at]!)
        remote.notifyStored(true)
      }),
    failed: (remotes, error) => remotes.forEach((remote) => remote.fail(error))
  }

  private readonly ending: Request<Ending & { readonly remote: RemoteJob }> = {
    send: (endings) => this.store.end(endings),
    failed: (endings, error) => endings.forEach(({ remote }) => remote.fail(error))
  }
}
