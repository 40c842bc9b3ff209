import * as Effect from "effect/Effect"
import type { BackendError } from "../../../api/errors.ts"
import type { Loop } from "../../../scheduler/loop.ts"
import type { JobRecord } from "../../../model/job.ts"
import { failureOf } from "./jobData.ts"
import { MAX_BATCH_BYTES, type Outbox, type Request } from "./outbox.ts"
import { isFinished, type RemoteJob } from "./remoteJob.ts"
import type { End, Ending, JobEvent, Listener, Ref, Store, StoredJob } from "../store/store.ts"

/** How many jobs one periodic check reads, unless it finds that events were missed. */
const PAGE = 1000

const isOver = (job: StoredJob | undefined) => job === undefined || isFinished(job)

const none: ReadonlyArray<RemoteJob> = []

/** Keeps a submitter's unsettled jobs up to date: by events, and by a periodic check for those that it missed. */
export class Tracker implements Listener {
  private readonly loop: Loop
  private readonly store: Store
  private readonly outbox: Outbox
  /** An id has several jobs here if it was submitted more than once. */
  private readonly byRef = new Map<Ref, ReadonlyArray<RemoteJob>>()
  private readonly byRecord = new Map<JobRecord, RemoteJob>()
  /** The jobs that the periodic checks have yet to read in this round, last first. */
  private unchecked: Array<RemoteJob> = []

  constructor(loop: Loop, store: Store, outbox: Outbox) {
    this.loop = loop
    this.store = store
    this.outbox = outbox
  }

  add(remote: RemoteJob): void {
    this.byRef.set(remote.ref, [...(this.byRef.get(remote.ref) ?? none), remote])
    this.byRecord.set(remote.job, remote)
  }

  /** A submission time that no other job of this pool with the id has. The scripts tell duplicates apart by it. */
  timestampFor(ref: Ref): number {
    return Math.max(this.store.now(), (this.byRef.get(ref)?.at(-1)?.timestamp ?? 0) + 1)
  }

  remove(remote: RemoteJob): void {
    const others = (this.byRef.get(remote.ref) ?? none).filter((other) => other !== remote)
    if (others.length === 0) this.byRef.delete(remote.ref)
    else this.byRef.set(remote.ref, others)
    this.byRecord.delete(remote.job)
  }

  get(job: JobRecord): RemoteJob | undefined {
    return this.byRecord.get(job)
  }

  all(): Array<RemoteJob> {
    return Array.from(this.byRecord.values())
  }

  /** The first job with this name that Redis is known to have. */
  storedAs(ref: Ref): RemoteJob | undefined {
    return this.byRef.get(ref)?.find(({ stored }) => stored)
  }

  follows(ref: Ref): boolean {
    return this.byRef.has(ref)
  }

  heard(events: ReadonlyArray<readonly [Ref, JobEvent]>): void {
    this.loop.step(() => {
      for (const [ref, event] of events) {
        for (const remote of this.byRef.get(ref) ?? none) {
          if (remote.registry !== undefined && !remote.job.isSettled) this.apply(remote, event)
        }
      }
    })
  }

  private apply(remote: RemoteJob, event: JobEvent): void {
    switch (event.kind) {
      case "taken":
        return remote.taken()
      case "finished":
        return this.finished(remote, event.outcome, event.isWhole)
      case "reported":
        return remote.reported(event.progress)
      case "queued":
        return remote.queued()
      case "unstarted":
        return remote.unstarted(event.attempts)
      case "attempted":
        return remote.attemptChanged(event.outcome)
      case "released":
        return this.end(remote)
      case "removed":
        if (remote.stored) this.refresh(remote)
    }
  }

  /** Settles a job. If its task reports progress, its status is read first, as the last report's event may be missed. */
  private finished(remote: RemoteJob, outcome: End, isWhole: boolean): void {
    if (isWhole && !remote.job.spec.hasProgress) return remote.finished(outcome)
    remote.finalOutcome = outcome
    this.refresh(remote)
  }

  /** Reads a job's status from Redis, and applies it. */
  refresh(remote: RemoteJob): void {
    this.outbox.post(this.refreshing, remote, remote.ref.length)
  }

  /** Sends the job's request to end, if it has one. */
  end(remote: RemoteJob): void {
    if (remote.ending === undefined || remote.job.isSettled) return
    const { reach, stop } = remote.ending
    const { job, ref, timestamp } = remote
    const ending = { remote, ref, reach, submittedAt: timestamp, ...failureOf(job, stop, this.loop.now()) }
    this.outbox.post(this.ending, ending, ref.length)
  }

  /** The periodic check. It reads the statuses of a page of jobs, and goes on to the next if events were missed. */
  readonly check: Effect.Effect<void, BackendError> = Effect.suspend(() => {
    // A round begins with the jobs of one period ago: most that are newer settle by their events.
    const page = this.nextPage()
    if (this.unchecked.length === 0) this.unchecked = this.all().reverse()
    if (page.length === 0) return Effect.void
    const fetched = this.outbox.request(() => this.refreshing.send(page))
    return Effect.flatMap(fetched, (statuses) => {
      const missed = page.some(({ job }, at) => !job.isSettled && isOver(statuses[at]))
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
      bytes += remote.ref.length
    }
    return page
  }

  private readonly refreshing: Request<RemoteJob, Array<StoredJob | undefined>> = {
    send: (remotes) => this.store.read(remotes.map(({ ref }) => ref)),
    done: (remotes, statuses) =>
      remotes.forEach((remote, at) => {
        if (!remote.job.isSettled) remote.applyStatus(statuses[at])
        remote.notifyStored(true)
      }),
    failed: (remotes, error) => remotes.forEach((remote) => remote.fail(error))
  }

  private readonly ending: Request<Ending & { readonly remote: RemoteJob }> = {
    send: (endings) => this.store.end(endings),
    failed: (endings, error) => endings.forEach(({ remote }) => remote.fail(error))
  }
}
